"""This module shows a run's costs: part by part, year by year, and against the proven bound."""

import pandas as pd

from ....envs.devices.sizes import Size, capital, listed
from ...report.blocks import MISSING, Chart, Listing, Tile, money
from ...report.style import BLUE, GREEN, RED, SILVER, Panel, axis, bars, label, stacked
from ...results.vocabulary import Vocabulary, in_sentence
from ...results.wording import counted, home_of, sizes_of
from ..result import Costs, Economics, RunSummary
from ..words import bought, bound_steps, gap_gbp, installs, on_a_timer, payback_years


def tiles(summary: RunSummary) -> list[Tile]:
    """Return the headline figures."""
    economics, shown = summary.economics, []
    if installs(summary):
        shown.append(Tile("Up front", money(economics.upfront_gbp, 0), "to buy and install"))
    if saving := summary.saving:
        today = summary.costs.bill_gbp + saving.total_gbp
        fall = round(today) - round(summary.costs.bill_gbp)  # As in the sentence above the tiles.
        shown.append(Tile("Bill saving", money(fall, 0), f"a year, from {money(today, 0)} today"))
    if installs(summary):
        basis = f"from the {money(economics.bill_saving_gbp, 0)} a year that needs the equipment"
        shown.append(Tile("Payback", _payback(summary, economics), basis))
    shown.append(Tile("Annual cost", money(summary.annual_cost_gbp, 0), _risk_note(summary)))
    if summary.lower_bound_gbp is not None:
        shown.append(Tile("Above the best possible", money(gap_gbp(summary)), "a year, at most"))
    return shown


def _payback(summary: RunSummary, economics: Economics) -> str:
    years = payback_years(summary, economics)
    return "Not in its life" if years is None else f"{years:,.1f} years"


def _homes(summary: RunSummary) -> dict[str, tuple[str, Costs]]:
    """Return each distinct home's title and costs by its name in the table of years, the baseline first."""
    homes = {
        "today": ("Today", summary.today),
        "nothing": ("Controller alone" if summary.today else "Install nothing", summary.nothing),
        "as_shipped": ("Equipment alone", summary.as_shipped),
        "chosen": ("This design", summary.costs),
    }
    if summary.today and (not installs(summary) or summary.as_shipped == summary.costs):
        del homes["nothing"], homes["as_shipped"]
    return {name: (title, costs) for name, (title, costs) in homes.items() if costs}


def _risk_note(summary: RunSummary) -> str:
    risk, count = summary.study["risk"], len(summary.years)
    if count == 1:
        return f"for {summary.years[0]}"
    tail = f"mean of the worst {1 - risk['cvar_alpha']:.0%}"
    return f"the {tail if risk['measure'] == 'cvar' else risk['measure']} of {count} years"


def _parts(vocabulary: Vocabulary, costs: Costs) -> dict[str, float]:
    """Return each row of the costs. Those above the bill add up to it, and with the rest to the annual cost."""
    totals = dict(costs)
    return {
        "Imports less exports": costs.bill_gbp - costs.standing_gbp - vocabulary.fuel_gbp(totals),
        **{fuel.label: totals[fuel.gbp] for fuel in vocabulary.fuels},
        "Standing charge": costs.standing_gbp,
        capital(vocabulary.bill): costs.bill_gbp,
        "Repaying the equipment": costs.investment_gbp,
        "Carbon (not billed)": costs.carbon_gbp,
        "Discomfort (not billed)": vocabulary.house_penalty_gbp(totals),
        **{f"{each.label} (not billed)": gbp for each, gbp in vocabulary.penalties_gbp(totals).items()},
        f"{vocabulary.wear} (not billed)": costs.wear_gbp,
        "Annual cost": costs.mean_cost_gbp,
    }


def parts_table(summary: RunSummary) -> Listing:
    homes, vocabulary = _homes(summary), Vocabulary(home_of(summary))
    table = pd.DataFrame({name: _parts(vocabulary, costs) for name, (_, costs) in homes.items()})
    totals = table.index.isin([capital(vocabulary.bill), "Annual cost"])
    table = table.assign(name=table.index, saving=table.iloc[:, 0] - table["chosen"], total=totals)
    table = table[totals | table[list(homes)].round(2).any(axis=1)]
    if not (summary.costs.standing_gbp or vocabulary.fuels):
        table = table.drop("Imports less exports", errors="ignore")
    first, *between, last = ((name, (title, "£")) for name, (title, _) in homes.items())
    # A phone shows only the first few columns.
    columns = dict([("name", (_a_year(summary), "")), first, last, ("saving", ("Saving", "£")), *between])
    bold = [at for at, is_total in enumerate(table["total"]) if is_total]
    return Listing.of("The cost, part by part", table, columns, _parts_caption(summary), bold_rows=bold)


def _parts_caption(summary: RunSummary) -> str:
    home, sentences = home_of(summary), []
    vocabulary = Vocabulary(home)
    if summary.today:
        heating = ", on a thermostat" if home.is_heated else ""
        if sum(device.heats_house for device in home.devices) > 1:
            heating += " that takes the cheapest heat in each step"
        sentences.append(
            f"Today the home has what it owns{heating}. Any battery takes spare solar power and covers demand, "
            "whatever the price."
        )
    if timed := on_a_timer(home):
        sentences.append(f"A timer picks the cheapest hours for {timed}.")
    if "as_shipped" in _homes(summary):
        timer = "other timer" if timed else "timer"
        sentences.append(f"The equipment alone is run in that way too, with no {timer} for any cheap hours.")
    for fuel in vocabulary.fuels:
        sentences.append(
            f"This design uses {dict(summary.costs)[fuel.kwh]:,.0f} kWh of {in_sentence(fuel.label)}."
        )
    sentences.append("A negative bill is income.")
    if not summary.costs.standing_gbp:
        sentences.append("No standing charge is set.")
    prices = {"carbon": (home.finance.carbon_gbp_per_tonne, "a tonne")}
    if home.is_heated:
        prices["discomfort"] = home.comfort.penalty_gbp_per_kh, "per K·h outside the band"
    prices |= {each.noun: (each.penalty_gbp, f"a {each.unit}") for each in vocabulary.shortfalls}
    if unbilled := [f"{name} at £{price:g} {unit}" for name, (price, unit) in prices.items() if price]:
        sentences.append(f"The choice also counts {listed(unbilled)}, which nobody bills.")
    return " ".join(sentences)


def _a_year(summary: RunSummary) -> str:
    return "A year, on average" if len(summary.years) > 1 else "A year"


def investment_table(summary: RunSummary) -> Listing | None:
    if not installs(summary):
        return None
    finance, columns = home_of(summary).finance, {"This design": summary.economics}
    if summary.economics_as_shipped and "as_shipped" in _homes(summary):
        columns["Equipment alone"] = summary.economics_as_shipped
    figures = [_investment(summary, economics) for economics in columns.values()]
    rows = [[name, *(each[name] for each in figures)] for name in figures[0]]
    energy = "energy" if Vocabulary(home_of(summary)).fuels else "electricity"
    lives = dict.fromkeys(map(_life, bought(summary)))
    caption = (
        "The equipment is credited only with the saving that needs it. Payback is when that has covered the up-front "
        f"cost and any replacement, with lives of {listed([*lives])}. The net present value also has interest at "
        f"{100 * finance.discount_rate:g}%. In both, {energy} prices "
    )
    rise = finance.price_rise_per_year
    caption += (
        f"{'rise' if rise > 0 else 'fall'} by {100 * abs(rise):g}% a year." if rise else "stay as they are."
    )
    return Listing("As an investment", ["Figure", *columns], rows, caption, half=True)


def _life(size: Size) -> str:
    text = f"{size.life_years:g} years for the {'panels' if size.unit == 'panel' else size.things}"
    return f"{text} (losing {100 * size.fade_per_year:g}% a year)" if size.fade_per_year else text


def _investment(summary: RunSummary, economics: Economics) -> dict[str, str]:
    figures, several = {"Up-front cost": money(economics.upfront_gbp)}, len(summary.years) > 1
    for name, mean_gbp, least_gbp in (
        ("bill saving", economics.bill_saving_gbp, economics.worst_year_bill_saving_gbp),
        ("fall in annual cost", economics.mean_saving_gbp, economics.worst_year_saving_gbp),
    ):
        figures[f"Yearly {name}"] = money(mean_gbp)
        if several:
            figures[f"Least {name} in any year"] = money(least_gbp)
    if economics.battery_cycles_per_year is not None:
        figures["Full battery cycles a year"] = f"{economics.battery_cycles_per_year:,.0f}"
    figures["Payback"] = _payback(summary, economics)
    span = summary.study["finance"]["npv_years"]
    return figures | {f"Net present value over {span:g} years": money(economics.npv_gbp)}


def energy_table(summary: RunSummary, years: pd.DataFrame) -> Listing:
    first, *_, last = homes = _homes(summary)
    vocabulary = Vocabulary(home_of(summary))
    labels = vocabulary.energies
    means = years[~years["held_out"]].groupby("design")[[name for name in labels if name in years]].mean()
    table = means.loc[[first, last]].T
    shown = (table.max(axis=1) >= 0.5) | table.index.isin([each.name for each in vocabulary.shortfalls])
    table = table[shown].rename(labels).reset_index(names="name")
    columns = {"name": (_a_year(summary), ""), **{name: (homes[name][0], ",.0f") for name in (first, last)}}
    caption = ""
    if (solar := summary.solar) and solar.self_consumption is not None:
        caption = (
            f"The panels yield {solar.generation_kwh / solar.kwp:,.0f} kWh for each kWp. Self-consumption is "
            f"{solar.self_consumption:.0%}: the share that is used or stored as it is generated. A battery may "
            "export some of that later."
        )
    return Listing.of("Energy, in kWh", table, columns, caption, half=installs(summary))


def _by_year(summary: RunSummary, years: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return a row for each year, with the design's figures and the baseline's cost, and the baseline's title."""
    baseline, (title, _) = next(iter(_homes(summary).items()))
    chosen, before = (years[years["design"] == name].set_index("year") for name in ("chosen", baseline))
    table = chosen.assign(
        before_gbp=before["annual_cost_gbp"],
        saving_gbp=before["annual_cost_gbp"] - chosen["annual_cost_gbp"],
    ).sort_index()
    names = [f"{year}*" if held else str(year) for year, held in table["held_out"].items()]
    return table.assign(name=names), title


def years_chart(summary: RunSummary, years: pd.DataFrame) -> Chart:
    table, baseline = _by_year(summary, years)
    names = [label(name) for name in table["name"]]
    costs = [bars(names, table["before_gbp"], SILVER, name=baseline)]
    panels = [Panel(costs, axis("Annual cost (£ a year)", hoverformat=",.2f"))]
    caption = "The cost of each year, with the equipment's repayments and what is not billed."
    if table["saving_gbp"].any():
        costs.append(bars(names, table["annual_cost_gbp"], BLUE, name="This design"))
        colours = [GREEN if saving >= 0 else RED for saving in table["saving_gbp"]]
        savings = bars(names, table["saving_gbp"], colours, name="Saving", showlegend=False)
        panels.append(Panel([savings], axis("Saving (£ a year)", hoverformat=",.2f")))
        caption += " Below is the difference: a bar above zero is a saving, and one under it a loss."
        if len(table) > 1:
            caption += f" The design saves in {int((table['saving_gbp'] > 0).sum())} of {len(table)} years."
    if table["held_out"].any():
        caption += " No search saw the years marked *."
    # Room for at least five years, or a single one would fill the page.
    spare = max(5 - len(table), 0) / 2
    x = axis("Year", type="category", range=[-0.5 - spare, len(table) - 0.5 + spare])
    return Chart("years", "Cost by year", stacked(panels, x, 300 // len(panels), showlegend=True), caption)


def years_table(summary: RunSummary, years: pd.DataFrame) -> Listing:
    table, baseline = _by_year(summary, years)
    costs = {"bill_gbp": "Bill", "carbon_gbp": "Carbon"}
    vocabulary = Vocabulary(home_of(summary))
    if vocabulary.shortfalls:
        costs["discomfort_gbp"] = "Penalties"
    elif home_of(summary).is_heated:
        costs["discomfort_gbp"] = "Discomfort"
    costs |= {"annual_cost_gbp": "Annual cost", "before_gbp": baseline, "saving_gbp": "Saving"}
    others = {"import_kwh": "Import (kWh)", "export_kwh": "Export (kWh)", "carbon_kg": "Carbon (kg)"}
    others |= {"hot_hours": "Hot hours"} | vocabulary.further_figures
    columns = {"name": ("Year", "")} | {key: (heading, "£") for key, heading in costs.items()}
    columns |= {key: (heading, ",.0f") for key, heading in others.items() if key in table}
    return Listing.of("Each year in figures", table, columns, folded=True)


def proof_table(summary: RunSummary) -> Listing:
    ruled_out, unseen = summary.designs_ruled_out, summary.held_out
    dearer = MISSING if ruled_out is None else f"{ruled_out:,} of {summary.designs:,}"
    figures = {
        "Annual cost, simulated on all the data": money(summary.annual_cost_gbp),
        "Estimate from the subsamples": money(summary.estimated_cost_gbp),
        "Proven lower bound": money(summary.lower_bound_gbp),
        "Gap to the bound": money(gap_gbp(summary)),
        "Designs proven to cost more": dearer,
        "Annual cost of installing nothing": money(summary.nothing.annual_cost_gbp),
    }
    if unseen is not None:
        figures |= {
            "Held-out years: this design": money(unseen.annual_cost_gbp),
            "Held-out years: installing nothing": money(unseen.nothing_cost_gbp),
            "Held-out years: the home today": money(unseen.today_cost_gbp),
            "Held-out years: lower bound": money(unseen.lower_bound_gbp),
        }
    caption = (
        f"Annual costs are {_risk_note(summary)}. "
        f"The backup solver made {counted(summary.solver_fallbacks, 'plan')}."
    )
    if summary.lower_bound_gbp is not None:
        caption += (
            " The bound holds for this model, these data and the sizes on offer, under any controller that acts every "
            f"{bound_steps(summary)} minutes. It says nothing about future prices."
        )
    rows = [[name, value] for name, value in figures.items() if value != MISSING]
    return Listing("The answer and its checks", ["Figure", "Value"], rows, caption, half=True)


def validation_table(summary: RunSummary) -> Listing | None:
    rows = [
        [
            f"{sizes_of(summary).text(check)}, {counted(check.clusters, 'cluster')}",
            money(check.estimated_cost_gbp),
            money(check.simulated_cost_gbp),
            "yes" if check.passed else "no",
        ]
        for check in summary.validation
    ]
    header = ["Design and clusters", "Estimated", "Simulated", "Passed"]
    caption = "After each sizing, the subsamples' estimate is checked against a simulation of all the data."
    return Listing("Validation", header, rows, caption, half=True) if rows else None
