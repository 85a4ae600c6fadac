"""This module puts a run's result in plain sentences."""

import math

from ...envs.clock import MINUTE, QUARTER
from ...envs.devices.parts import AC
from ...envs.devices.sizes import Size, Sizes, capital, listed
from ...envs.model.home import Home
from ...envs.settings import format_years
from ..results.notices import early_end_years, is_large, large_shortfalls
from ..results.vocabulary import Vocabulary, device_summaries, heaters, in_sentence
from ..results.wording import describe_controller, home_of, pounds, sizes_of
from .economics import appraise
from .result import Economics, RunRecord, RunSummary

# Heating this far above the band's lower limit is worth the advice to limit it.
_NOTABLE_PREHEAT_K = 3


def answer(result: RunRecord) -> list[str]:
    """Say what to install, what it saves and why, what living with it is like, and how sure that is."""
    advice = _shortfalls, _discomfort, _install, _needed, _controller, _saving, _cold_today, _timer, _payback
    sentences = [part(result.summary) for part in (*advice, _cycles, _solar, _warmth)]
    sentences += _devices(result)
    sentences += [part(result.summary) for part in (_tariff, _cost, _held_out, _proof)]
    return list(filter(None, sentences))


def installs(summary: RunSummary) -> bool:
    return any(dict(summary.added).values())


def is_uncomfortable(summary: RunSummary) -> bool:
    costs, warmth = summary.costs, summary.warmth
    outside_kh = warmth.too_cold_kh + warmth.too_hot_kh if warmth else 0
    penalty_gbp = Vocabulary(home_of(summary)).house_penalty_gbp(dict(costs))
    return is_large(outside_kh, penalty_gbp, abs(costs.bill_gbp) + costs.investment_gbp)


def payback_years(summary: RunSummary, money: Economics) -> float | None:
    """Return the payback, or None if it is not within the equipment's life. Format 1 did not store that."""
    if "payback_in_life_years" in money.model_fields_set:
        return money.payback_in_life_years
    home = home_of(summary)
    design = home.sizes.design([getattr(summary.design, name) for name in home.sizes.names])
    return appraise(home, design, money.bill_saving_gbp).payback_in_life_years


def bought(summary: RunSummary) -> list[Size]:
    return [size for size in sizes_of(summary) if getattr(summary.added, size.name)]


def on_a_timer(home: Home) -> str:
    """Name what is timed for the cheap hours even without the controller."""
    vocabulary = Vocabulary(home)
    stores = dict.fromkeys(control.store for control in vocabulary.controls if control.rule == "timer")
    return listed([f"the {vocabulary.equipment(store)}" for store in stores])


def _shortfalls(summary: RunSummary) -> str:
    return " ".join(capital(clause) for clause, _ in large_shortfalls(home_of(summary), dict(summary.costs)))


def _discomfort(summary: RunSummary) -> str:
    if not is_uncomfortable(summary):
        return ""
    penalty, warmth = (
        pounds(Vocabulary(home_of(summary)).house_penalty_gbp(dict(summary.costs)), 0),
        summary.warmth,
    )
    if warmth is None:
        return f"The house leaves its comfort band, and a penalty of {penalty} a year distorts these figures."
    kh, how = max((warmth.too_cold_kh, "cold"), (warmth.too_hot_kh, "hot"))
    return (
        f"The house is too {how} by {kh:,.0f} degree-hours a year, which distorts these figures: "
        f"{penalty} of the yearly cost is a penalty for discomfort."
    )


def _install(summary: RunSummary) -> str:
    """Say what to install, of the equipment that the home could do without."""
    sizes = Sizes(size for size in sizes_of(summary) if not size.needed)
    owns = any(size.values[0] for size in sizes)
    more = " more" if owns else ""
    if all(size.needed for size in bought(summary)):
        nothing = f"no{more} battery or panels" if _choices(summary) else f"nothing{more}"
        return f"Install {nothing}: {_why_nothing(sizes)}."
    faces = home_of(summary).pv.sizes()
    others = [(size, getattr(summary.added, size.name)) for size in sizes if size not in faces]
    what = [size.text(value) for size, value in others if value]
    without = [f"no{more} {size.things}" for size, value in others if not value]
    panels = _panels(summary)
    what = [panels, *what, *without] if panels else [*what, f"no{more} PV panels", *without]
    total = f" That makes {sizes.text(summary.design)} in all." if owns else ""
    price = pounds(summary.economics.upfront_gbp - _larger_gbp(summary), 0)
    return f"{'Add' if owns else 'Install'} {listed(what)}, for {price} up front.{total}"


def _choices(summary: RunSummary) -> list[Size]:
    """Return the equipment that the home needs anyway, where there is a choice of size."""
    return [size for size in sizes_of(summary) if size.needed and len(size.values) > 1]


def _larger_gbp(summary: RunSummary) -> float:
    return sum(size.upfront_gbp(getattr(summary.design, size.name)) for size in _choices(summary))


def _needed(summary: RunSummary) -> str:
    if not (sizes := _choices(summary)):
        return ""
    chosen = listed([size.one(getattr(summary.design, size.name)) for size in sizes])
    least = listed([size.one(size.values[0]) for size in sizes])
    basis = 'Below, "today" is the home with {}, whose price is in no figure.'
    if chosen == least:
        return f"Choose {chosen}, the smallest on offer. {basis.format('that equipment')}"
    more = pounds(_larger_gbp(summary), 0)
    return f"Choose {chosen}, for {more} more than the smallest on offer. {basis.format(least)}"


def _cold_today(summary: RunSummary) -> str:
    """Say that today's bill is no fair baseline if the smallest sizes leave the home cold under either controller."""
    small = [size for size in _choices(summary) if size in bought(summary)]
    if not small or summary.today is None:
        return ""
    penalty_gbp = min(summary.today.discomfort_gbp, summary.nothing.discomfort_gbp)
    if not is_large(0, penalty_gbp - summary.costs.discomfort_gbp, 0):
        return ""
    more = pounds(summary.today.discomfort_gbp - summary.costs.discomfort_gbp, 0)
    unmet = ", or its demand unmet," if Vocabulary(home_of(summary)).demands else ""
    return (
        f"The smallest sizes leave this home cold{unmet} at times, so today's "
        f"bill buys less warmth, and today's yearly cost has {more} more in penalties. For a fair saving and "
        f"payback, take what is too small out of {listed([size.limit_key for size in small], 'or')}."
    )


def _panels(summary: RunSummary) -> str:
    """Describe the added panels, as in "14 PV panels (6.0 kWp: 8 on the east roof and 6 on the west roof)"."""
    pv = home_of(summary).pv
    own, *faces = pv.sizes()
    counts = {size.equipment: getattr(summary.added, size.name) for size in (own, *faces)}
    if not (total := sum(counts.values())):
        return ""
    places = [
        f"{count:g} on the {name.removesuffix(own.equipment) or 'main '}roof"
        for name, count in counts.items()
        if count
    ]
    where = f": {listed(places)}" if faces else ""
    return f"{own.text(total)} ({pv.kwp(summary.added):.1f} kWp{where})"


def _why_nothing(sizes: Sizes) -> str:
    """Say why nothing is added.

    Only equipment that the study could add is said not to pay, and the faces of a roof count as one.
    """
    kinds: dict[str, list[Size]] = {}
    for size in sizes:
        kinds.setdefault(size.installation or size.name, []).append(size)
    offered = [own[0] for own in kinds.values() if any(len(size.values) > 1 for size in own)]
    names, reasons = [size.things if size.counted else f"a {size.things}" for size in offered], []
    if len(offered) > 1:
        reasons.append(f"at these prices neither {listed(names, 'nor')} pay")
    elif offered:
        reasons.append(f"at these prices {names[0]} {'do' if offered[0].counted else 'does'} not pay")
    if full := [own[0].things for own in kinds.values() if own[0] not in offered]:
        reasons.append(f"the study has no room for more {listed(full, 'or')}")
    return ", and ".join(reasons)


def _controller(summary: RunSummary) -> str:
    return f"Run the home with {describe_controller(summary.controller)}."


def _saves(amount: float) -> str:
    return f"saves {pounds(amount, 0)}" if round(amount) >= 0 else f"loses {pounds(-amount, 0)}"


def _bill(amount: float) -> str:
    return pounds(amount, 0) if round(amount) >= 0 else f"an income of {pounds(-amount, 0)}"


def _saving(summary: RunSummary) -> str:
    if summary.today is None or summary.as_shipped is None:  # Format 1.
        saves = _saves(summary.economics.bill_saving_gbp)
        return f"Against installing nothing, it {saves} a year on the bill." if installs(summary) else ""
    # Rounded first, so that the printed figures add up.
    today, shipped, chosen = (round(x.bill_gbp) for x in (summary.today, summary.as_shipped, summary.costs))
    home = home_of(summary)
    subject = f"The yearly {Vocabulary(home).bill}"
    if summary.costs.standing_gbp:
        subject += f", with {pounds(summary.costs.standing_gbp, 0)} of standing charge,"
    now = f"{_bill(today)} today on a thermostat" if home.is_heated else f"{_bill(today)} today"
    if today == shipped == chosen:
        return f"{subject} stays as it is: {now}."
    text = f"{subject} {'falls' if chosen < today else 'goes'} from {now} to {_bill(chosen)}"
    if installs(summary) and shipped != chosen:
        parts = (
            f"the equipment alone {_saves(today - shipped)}, and the controller {_saves(shipped - chosen)}"
        )
        return f"{text}. That {_saves(today - chosen)}: {parts}."
    return f"{text}. The {'equipment' if installs(summary) else 'controller'} {_saves(today - chosen)}."


def _timer(summary: RunSummary) -> str:
    """Say that the homes without the controller take no notice of prices, which flatters it wherever those vary."""
    home, saving = home_of(summary), summary.saving
    timed = ["the battery"] if summary.design.battery_kwh else []
    if _heats_electrically(home):
        timed.append("the heating")
    if not (timed and saving and saving.controller_gbp >= 1) or home.tariff.import_source(()) == "fixed":
        return ""
    but = f"but {own}" if (own := on_a_timer(home)) else "here"
    return (
        f"That is generous to the controller: without it, nothing {but} is timed for the cheap hours. "
        f"A plain timer on {listed(timed, 'or')} could win part of its saving."
    )


def _heats_electrically(home: Home) -> bool:
    vocabulary = Vocabulary(home)
    return any(
        vocabulary.metered_bus(heater.up.bus) == AC for each in home.devices for heater in heaters(home, each)
    )


def _payback(summary: RunSummary) -> str:
    if not installs(summary):
        return ""
    money, plain = summary.economics, summary.economics_as_shipped
    if money.payback_years is None:
        return "The equipment does not lower the bill, so it never pays back in money."
    finance, subject = home_of(summary).finance, "The equipment"
    if rise := finance.price_rise_per_year:
        subject = f"If prices {'rise' if rise > 0 else 'fall'} by {100 * abs(rise):g}% a year, the equipment"
    text = f"{subject} {_pays_back(summary, money)}"
    if plain and (without := _pays_back(summary, plain)) != _pays_back(summary, money):
        text += f"; without the controller it {without}"
    text += f". Its net present value over {finance.npv_years:g} years is {pounds(money.npv_gbp, 0)}"
    if money.npv_gbp < 0:
        text += ", so it loses money after interest"
    if money.npv_gbp < 0 < summary.nothing.carbon_gbp - summary.costs.carbon_gbp:
        text += " unless you value the carbon that it saves"
    free_gbp = summary.today.bill_gbp - summary.nothing.bill_gbp if summary.today else 0
    if free_gbp >= max(0.01 * money.bill_saving_gbp, 1):
        text += (
            f". These leave out the {pounds(free_gbp, 0)} a year that the controller saves with nothing new"
        )
    return f"{text}."


def _pays_back(summary: RunSummary, money: Economics) -> str:
    if (years := payback_years(summary, money)) is None:
        life = max(size.life_years for size in bought(summary))
        return f"does not pay back within its life of {life:g} years"
    worn = dict.fromkeys(size.things for size in bought(summary) if size.life_years < years)
    return f"pays back in {years:.1f} years" + (f", after replacing the {listed([*worn])}" if worn else "")


def _cycles(summary: RunSummary) -> str:
    if (cycles := summary.economics.battery_cycles_per_year) is None:
        return ""
    home, text = home_of(summary), f"The battery makes {cycles:,.0f} full cycles a year"
    if years := early_end_years(home, cycles):
        life = home.battery.life_years
        text += f", so it may wear out in {years:.1f} years, not the {life:g} that these figures assume"
    return f"{text}."


def _solar(summary: RunSummary) -> str:
    if (solar := summary.solar) is None or solar.self_consumption is None:
        return ""
    text = f"The {solar.kwp:.1f} kWp of panels generate {solar.generation_kwh:,.0f} kWh a year"
    text += f", of which the home uses or stores {solar.self_consumption:.0%}"
    if solar.curtailed_kwh >= 0.02 * solar.generation_kwh:
        text += f". Another {solar.curtailed_kwh:,.0f} kWh are lost to power limits or negative prices"
    return f"{text}."


def _warmth(summary: RunSummary) -> str:
    if (warmth := summary.warmth) is None:
        return ""
    sentences, comfort = [], home_of(summary).comfort
    if warmth.mean_c is not None and warmth.heated_to_c is not None:
        mean, today = f"{warmth.mean_c:.1f} °C", f"{warmth.today_mean_c:.1f} °C"
        text = f"On days that need heating the house averages {mean}"
        text += " as it does today" if mean == today else f", against {today} today"
        text += f", and is heated to {warmth.heated_to_c:.1f} °C at most"
        if comfort.preheat_max_c is None and warmth.heated_to_c > comfort.day_min_c + _NOTABLE_PREHEAT_K:
            text += ". To limit that, set comfort.preheat_max_c"
        sentences.append(f"{text}.")
    if warmth.hot_hours is not None:
        limit = (
            f"{comfort.day_max_c:g} °C" if comfort.day_max_c == comfort.night_max_c else "its comfort band"
        )
        hours = f"for {warmth.hot_hours:,.0f} hours a year ({warmth.today_hot_hours:,.0f} today)"
        sentences.append(
            f"It is above {limit} {hours}." if warmth.hot_hours else f"It is never above {limit}."
        )
    if warmth.structure_swing_k is not None:
        swing = f"{warmth.structure_swing_k:.1f} K ({warmth.today_structure_swing_k:.1f} today)"
        sentences.append(f"In a day with heating, the temperature of its walls and floors swings by {swing}.")
    return " ".join(sentences)


def _devices(result: RunRecord) -> list[str]:
    """Return each device's own sentence on a mean year of the design, beside which it may set the home today."""
    summary, years = result.summary, result.tables["years"]
    totals: dict[str, float] = {}
    homes = ("", "chosen", summary.heat_pump), ("today_", "today", summary.today_heat_pump)
    for prefix, name, pump in homes:
        own = years[(years["design"] == name) & ~years["held_out"]].select_dtypes("number")
        totals |= {f"{prefix}{column}": mean for column, mean in own.mean().dropna().items()}
        if pump and pump.mean_flow_c:
            totals[f"{prefix}mean_flow_c"] = pump.mean_flow_c
    return device_summaries(home_of(summary), totals, " a year")


def _tariff(summary: RunSummary) -> str:
    return str(summary.tariff or "")


def _period(years: list[str]) -> str:
    if all(map(str.isdigit, years)):
        return format_years(map(int, years)).replace(",", ", ")
    return years[0] if len(years) == 1 else f"{len(years)} years"


def _cost(summary: RunSummary) -> str:
    costs, risk, period = summary.costs, summary.study["risk"], _period(summary.years)
    vocabulary = Vocabulary(home_of(summary))
    amounts = {
        "repayments": costs.investment_gbp,
        "carbon": costs.carbon_gbp,
        "discomfort": vocabulary.house_penalty_gbp(dict(costs)),
        **{each.noun: penalty_gbp for each, penalty_gbp in vocabulary.penalties_gbp(dict(costs)).items()},
        in_sentence(vocabulary.wear): costs.wear_gbp,
    }
    more = [f"{name} ({pounds(amount, 0)})" for name, amount in amounts.items() if round(amount)]
    subject = f"With {listed(more)}, the" if more else "The"
    baseline, when = (
        (summary.today, "today") if summary.today else (summary.nothing, "with nothing installed")
    )
    cost = f"{pounds(costs.annual_cost_gbp)}, against {pounds(baseline.annual_cost_gbp)} {when}"
    if len(summary.years) == 1:
        return f"{subject} yearly cost for {period} is {cost}. Other years can give a very different answer."
    tail = "worst year" if risk["measure"] == "worst" else f"worst {1 - risk['cvar_alpha']:.0%} of the years"
    which = "mean yearly cost over" if risk["measure"] == "mean" else f"yearly cost in the {tail} of"
    spread = f"{pounds(costs.best_year_gbp)} to {pounds(costs.worst_year_gbp)}"
    return f"{subject} {which} {period} is {cost}. Single years cost from {spread}."


def _held_out(summary: RunSummary) -> str:
    if (unseen := summary.held_out) is None:
        return ""
    against = f"{pounds(unseen.nothing_cost_gbp)} with nothing installed"
    if unseen.today_cost_gbp is not None:
        against = f"{pounds(unseen.today_cost_gbp)} for the home as it is today"
    cost = pounds(unseen.annual_cost_gbp)
    return f"In {_period(unseen.years)}, which no search saw, it costs {cost} a year, against {against}."


def gap_gbp(summary: RunSummary) -> float | None:
    """Return the gap to the bound in money, since a share of a cost that is near zero would mean nothing."""
    bound_gbp = summary.lower_bound_gbp
    return None if bound_gbp is None else max(summary.annual_cost_gbp - bound_gbp, 0)


def bound_steps(summary: RunSummary) -> str:
    """Name the plant's steps at which the bound holds, in minutes. A controller that acts more often can cost less."""
    seconds = round(MINUTE * summary.study["simulation"]["step_minutes"])
    if summary.controller["kind"] == "empc":
        seconds = math.gcd(seconds, round(MINUTE * summary.controller["step_minutes"]))
    if seconds > QUARTER and summary.format_version > 1:
        return f"15 or {seconds / MINUTE:g}"
    return f"{seconds / MINUTE:g}"


def _proof(summary: RunSummary) -> str:
    if summary.lower_bound_gbp is None:
        return ""
    return (
        f"In this model, no design on offer can cost less than {pounds(summary.lower_bound_gbp)} under any "
        f"controller that acts every {bound_steps(summary)} minutes, even one that knows the future. "
        f"So this answer is within {pounds(gap_gbp(summary) or 0)} a year of the best."
    )
