"""A result in plain sentences."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...envs.model.home import PV, Battery
from ...envs.settings import format_years
from .result import Summary

_RULES = {
    "thermostat": "a thermostat alone",
    "self_consumption": "the self-consumption rule",
    "price_rule": "the price rule",
}


def pounds(amount: float, decimals: int = 2) -> str:
    rounded = round(amount, decimals)
    return f"{'-' if rounded < 0 else ''}£{abs(rounded):,.{decimals}f}"


def answer(summary: Summary) -> list[str]:
    """What to install, the controller, the cost, the saving, the spread, and how near the proven best it is."""
    parts = (_install, _controller, _cost, _saving, _payback, _spread, _held_out, _proof)
    return [sentence for part in parts if (sentence := part(summary))]


def describe_controller(settings: Mapping[str, Any]) -> str:
    if settings["kind"] == "empc":
        step, sampling = settings["step_minutes"], settings["sampling_minutes"] or settings["step_minutes"]
        return (
            f"an economic MPC that looks {settings['horizon_hours']} h ahead in {step:g}-minute steps "
            f"and plans every {sampling:g} minutes"
        )
    if settings["kind"] == "policy":
        return f"the learned policy {settings['policy']}"
    return _RULES.get(settings["kind"], f"your controller {settings['kind']}")


def _adds_anything(summary: Summary) -> bool:
    return bool(summary.added.battery_kwh or summary.added.pv_panels)


def _install(summary: Summary) -> str:
    added, design = summary.added, summary.design
    owns = added != design
    if not _adds_anything(summary):
        return f"Install nothing{' more' if owns else ''}: {_why_nothing(summary)}."
    panels = f"{added.pv_panels} PV panel{'s' * (added.pv_panels != 1)} ({added.pv_area_m2:.1f} m²)"
    battery = f"{added.battery_kwh:g} kWh of battery" if added.battery_kwh else "no battery"
    what = f"{panels} and {battery}" if added.pv_panels else f"{battery} and no PV panels"
    total = f" That makes {design.battery_kwh:g} kWh and {design.pv_panels} panels in all." if owns else ""
    return f"{'Add' if owns else 'Install'} {what}, for {pounds(summary.economics.upfront_gbp, 0)} up front.{total}"


def _why_nothing(summary: Summary) -> str:
    """Only equipment that the study could add is said not to pay."""
    battery, pv = Battery.parse(summary.study["battery"]), PV.parse(summary.study["pv"])
    return {
        (True, True): "at these prices neither a battery nor PV panels pay",
        (True, False): "at these prices a battery does not pay, and the study has no room for more panels",
        (False, True): "at these prices PV panels do not pay, and the study has no room for more battery",
        (False, False): "the study has no room for more battery or panels",
    }[battery.max_kwh - battery.owned_kwh >= 1, pv.max_panels > pv.owned_panels]


def _controller(summary: Summary) -> str:
    return f"Run the home with {describe_controller(summary.controller)}."


def _period(years: list[str]) -> str:
    return format_years(map(int, years)).replace(",", ", ") if years[0].isdigit() else years[0]


def _cost(summary: Summary) -> str:
    costs, risk, period = summary.costs, summary.study["risk"], _period(summary.years)
    labels = {"carbon_gbp": "carbon", "discomfort_gbp": "discomfort", "wear_gbp": "battery wear"}
    unbilled = [
        f"{pounds(getattr(costs, key))} for {name}"
        for key, name in labels.items()
        if getattr(costs, key) >= 0.005
    ]
    parts = f"an electricity bill of {pounds(costs.bill_gbp)}{' (income)' if costs.bill_gbp < 0 else ''}"
    if costs.investment_gbp:
        parts += f" and {pounds(costs.investment_gbp)} to repay the equipment"
    if unbilled:
        parts += f", plus {' and '.join(unbilled)}, which nobody bills"
    if len(summary.years) == 1:
        return f"The yearly cost for {period} is {pounds(costs.annual_cost_gbp)}: {parts}."
    mean = f"{pounds(costs.mean_cost_gbp)}: {parts}."
    if risk["measure"] == "mean":
        return f"The mean yearly cost over {period} is {mean}"
    tail = "worst year" if risk["measure"] == "worst" else f"worst {1 - risk['cvar_alpha']:.0%} of the years"
    against = f", against {pounds(summary.nothing.annual_cost_gbp)} if nothing is installed" * _adds_anything(
        summary
    )
    return f"The yearly cost in the {tail} of {period} is {pounds(costs.annual_cost_gbp)}{against}. The mean is {mean}"


def _saves(amount: float) -> str:
    return f"saves {pounds(amount)}" if round(amount, 2) >= 0 else f"loses {pounds(-amount)}"


def _saving(summary: Summary) -> str:
    if not _adds_anything(summary):
        return ""
    money = summary.economics
    text = (
        f"Against installing nothing, it {_saves(money.mean_saving_gbp)} a year, counting what is not billed "
        "and after repaying the equipment"
    )
    if len(summary.years) > 1:
        text += f". In the worst year for the saving, it {_saves(money.worst_year_saving_gbp)}"
    return f"{text}."


def _payback(summary: Summary) -> str:
    if not _adds_anything(summary):
        return ""
    money = summary.economics
    if money.payback_years is None:
        return "The bill alone does not fall, so it never pays back in money."
    text = (
        f"The bill alone falls by {pounds(money.bill_saving_gbp)} a year, so it pays back in "
        f"{money.payback_years:.1f} years; the net present value over {summary.study['finance']['npv_years']:g} "
        f"years is {pounds(money.npv_gbp, 0)}."
    )
    if money.npv_gbp < 0 < money.mean_saving_gbp:
        text += " So it loses money after interest, and is worth it only if you value carbon and comfort."
    return text


def _spread(summary: Summary) -> str:
    costs = summary.costs
    if len(summary.years) == 1:
        return "This rests on one period, and other years can give a very different answer."
    return f"Single years cost from {pounds(costs.best_year_gbp)} to {pounds(costs.worst_year_gbp)}."


def _held_out(summary: Summary) -> str:
    if (unseen := summary.held_out) is None:
        return ""
    return (
        f"In {_period(unseen.years)}, which no search saw, it costs {pounds(unseen.annual_cost_gbp)} a year, "
        f"and installing nothing costs {pounds(unseen.nothing_cost_gbp)}."
    )


def _proof(summary: Summary) -> str:
    if summary.lower_bound_gbp is None:
        return ""
    gap = pounds(max(summary.annual_cost_gbp - summary.lower_bound_gbp, 0))
    share = "" if summary.gap_percent is None else f" ({summary.gap_percent:.2f}%)"
    return (
        f"No design with any controller, even one that knows the future, can cost less than "
        f"{pounds(summary.lower_bound_gbp)}, so this answer is within {gap}{share} of the best possible."
    )
