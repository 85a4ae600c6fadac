"""A result in plain sentences."""

from ...envs.devices.sizes import Sizes, listed
from ...envs.settings import format_years
from ..results.wording import describe_controller, pounds, sizes_of
from .result import RunSummary


def answer(summary: RunSummary) -> list[str]:
    """What to install, the controller, the cost, the saving, the spread, and how near the proven best it is."""
    parts = (_install, _controller, _cost, _saving, _payback, _spread, _held_out, _proof)
    return [sentence for part in parts if (sentence := part(summary))]


def installs(summary: RunSummary) -> bool:
    return any(dict(summary.added).values())


def _install(summary: RunSummary) -> str:
    sizes, added, owns = sizes_of(summary), dict(summary.added), summary.added != summary.design
    if not installs(summary):
        return f"Install nothing{' more' if owns else ''}: {_why_nothing(sizes)}."
    bought = [size for size in sorted(sizes, key=lambda size: not size.counted) if added[size.name]]
    what = [
        *(
            size.text(added[size.name])
            + (f" ({added[size.measure[0]]:.1f} {size.measure[1]})" if size.measure else "")
            for size in bought
        ),
        *(f"no {size.things}" for size in sizes if size not in bought),
    ]
    total = f" That makes {sizes.text(summary.design)} in all." if owns else ""
    price = pounds(summary.economics.upfront_gbp, 0)
    return f"{'Add' if owns else 'Install'} {listed(what)}, for {price} up front.{total}"


def _why_nothing(sizes: Sizes) -> str:
    """Only equipment that the study could add is said not to pay."""
    offered = [size for size in sizes if len(size.values) > 1]
    names, reasons = [f"{'a ' * (not size.counted)}{size.things}" for size in offered], []
    if len(offered) > 1:
        reasons.append(f"at these prices neither {listed(names, 'nor')} pay")
    elif offered:
        reasons.append(f"at these prices {names[0]} {'do' if offered[0].counted else 'does'} not pay")
    if full := [size.things for size in sizes if size not in offered]:
        reasons.append(f"the study has no room for more {listed(full, 'or')}")
    return ", and ".join(reasons)


def _controller(summary: RunSummary) -> str:
    return f"Run the home with {describe_controller(summary.controller)}."


def _period(years: list[str]) -> str:
    return format_years(map(int, years)).replace(",", ", ") if years[0].isdigit() else years[0]


def _cost(summary: RunSummary) -> str:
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
    nothing = pounds(summary.nothing.annual_cost_gbp)
    against = f", against {nothing} if nothing is installed" if installs(summary) else ""
    return f"The yearly cost in the {tail} of {period} is {pounds(costs.annual_cost_gbp)}{against}. The mean is {mean}"


def _saves(amount: float) -> str:
    return f"saves {pounds(amount)}" if round(amount, 2) >= 0 else f"loses {pounds(-amount)}"


def _saving(summary: RunSummary) -> str:
    if not installs(summary):
        return ""
    money = summary.economics
    text = (
        f"Against installing nothing, it {_saves(money.mean_saving_gbp)} a year, counting what is not billed "
        "and after repaying the equipment"
    )
    if len(summary.years) > 1:
        text += f". In the worst year for the saving, it {_saves(money.worst_year_saving_gbp)}"
    return f"{text}."


def _payback(summary: RunSummary) -> str:
    if not installs(summary):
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


def _spread(summary: RunSummary) -> str:
    costs = summary.costs
    if len(summary.years) == 1:
        return "This rests on one period, and other years can give a very different answer."
    return f"Single years cost from {pounds(costs.best_year_gbp)} to {pounds(costs.worst_year_gbp)}."


def _held_out(summary: RunSummary) -> str:
    if (unseen := summary.held_out) is None:
        return ""
    return (
        f"In {_period(unseen.years)}, which no search saw, it costs {pounds(unseen.annual_cost_gbp)} a year, "
        f"and installing nothing costs {pounds(unseen.nothing_cost_gbp)}."
    )


def _proof(summary: RunSummary) -> str:
    if summary.lower_bound_gbp is None:
        return ""
    gap = pounds(max(summary.annual_cost_gbp - summary.lower_bound_gbp, 0))
    share = "" if summary.gap_percent is None else f" ({summary.gap_percent:.2f}%)"
    return (
        f"No design with any controller, even one that knows the future, can cost less than "
        f"{pounds(summary.lower_bound_gbp)}, so this answer is within {gap}{share} of the best possible."
    )
