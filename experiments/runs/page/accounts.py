"""A run's costs: part by part, year by year, and against the proven bound."""

import pandas as pd

from ....envs.devices.sizes import listed
from ...report.blocks import MISSING, Chart, Listing, Tile, money
from ...report.style import BLUE, GREEN, RED, SILVER, Panel, axis, bars, label, stacked
from ...results.wording import counted, sizes_of
from ..result import Costs, RunSummary
from ..words import installs


def tiles(summary: RunSummary) -> list[Tile]:
    economics, costs, several = summary.economics, summary.costs, len(summary.years) > 1
    shown = [Tile("Annual cost", money(summary.annual_cost_gbp, 0), _risk_note(summary))]
    if installs(summary):
        worst = f"; {money(economics.worst_year_saving_gbp, 0)} at worst" * several
        saving = money(economics.mean_saving_gbp, 0)
        payback = "Never" if economics.payback_years is None else f"{economics.payback_years:,.1f} years"
        shown += [
            Tile("Up front", money(economics.upfront_gbp, 0), "to buy and install"),
            Tile("Saving a year", saving, f"counting carbon and repayments{worst}"),
            Tile("Payback", payback, f"from a bill saving of {money(economics.bill_saving_gbp, 0)} a year"),
        ]
    else:
        shown.append(Tile("Electricity bill", money(costs.bill_gbp, 0), "a year" + ", on average" * several))
    if summary.lower_bound_gbp is not None:
        gap = max(summary.annual_cost_gbp - summary.lower_bound_gbp, 0)
        shown.append(Tile("Above the best possible", money(gap), "a year, at most"))
    return shown


def _risk_note(summary: RunSummary) -> str:
    risk, count = summary.study["risk"], len(summary.years)
    if count == 1:
        return f"for {summary.years[0]}"
    tail = f"mean of the worst {1 - risk['cvar_alpha']:.0%}"
    return f"the {tail if risk['measure'] == 'cvar' else risk['measure']} of {count} years"


def _parts(costs: Costs) -> dict[str, float]:
    return {
        "Electricity bill": costs.bill_gbp,
        "Repaying the equipment": costs.investment_gbp,
        "Money paid": costs.bill_gbp + costs.investment_gbp,
        "Carbon (not billed)": costs.carbon_gbp,
        "Discomfort (not billed)": costs.discomfort_gbp,
        "Battery wear (not billed)": costs.wear_gbp,
        "Annual cost": costs.mean_cost_gbp,
    }


def parts_table(summary: RunSummary) -> Listing:
    table = pd.DataFrame({"chosen": _parts(summary.costs), "nothing": _parts(summary.nothing)})
    table = table.assign(name=table.index, saving=table["nothing"] - table["chosen"])
    period = "A year" + ", on average" * (len(summary.years) > 1)
    columns = {"name": (period, ""), "chosen": ("This design", "£")}
    if installs(summary):
        columns |= {"nothing": ("Install nothing", "£"), "saving": ("Saving", "£")}
    caption = (
        "The bill is imports less exports, without a standing charge; a negative one is income. Carbon counts at "
        f"£{summary.study['finance']['carbon_gbp_per_tonne']:g} a tonne and discomfort at "
        f"£{summary.study['comfort']['penalty_gbp_per_kh']:g} per K·h outside the band: both steer the answer, "
        "but nobody is billed for them."
    )
    title = "The cost, part by part"
    return Listing.of(title, table, columns, caption, bold_rows=(2, 6), half=installs(summary))


def investment_table(summary: RunSummary) -> Listing | None:
    if not installs(summary):
        return None
    economics, study, several = summary.economics, summary.study, len(summary.years) > 1
    rows = [
        ["Up-front cost", money(economics.upfront_gbp)],
        ["Bill saving a year", money(economics.bill_saving_gbp)],
        *[["Least bill saving in any year", money(economics.worst_year_bill_saving_gbp)]] * several,
        ["Payback", "never" if economics.payback_years is None else f"{economics.payback_years:,.1f} years"],
        [f"Net present value over {study['finance']['npv_years']:g} years", money(economics.npv_gbp)],
    ]
    caption = (
        "These count money alone. Payback is the up-front cost over the bill saving, with no interest or "
        f"replacement. The net present value has both: interest at {100 * study['finance']['discount_rate']:g}%, "
        f"and lives of {listed([f'{size.life_years:g} years for the {size.things}' for size in sizes_of(summary)])}."
    )
    return Listing("As an investment", ["Figure", "Value"], rows, caption, half=True)


def _by_year(years: pd.DataFrame) -> pd.DataFrame:
    """A row for each year: the chosen design's figures, and the cost of installing nothing."""
    chosen, nothing = (years[years["design"] == name].set_index("year") for name in ("chosen", "nothing"))
    table = chosen.assign(
        nothing_gbp=nothing["annual_cost_gbp"],
        saving_gbp=nothing["annual_cost_gbp"] - chosen["annual_cost_gbp"],
    ).sort_index()
    return table.assign(name=[f"{year}{'*' * held}" for year, held in table["held_out"].items()])


def years_chart(summary: RunSummary, years: pd.DataFrame) -> Chart:
    table = _by_year(years)
    names = [label(name) for name in table["name"]]
    costs = [bars(names, table["nothing_gbp"], SILVER, name="Install nothing")]
    panels = [Panel(costs, axis("Annual cost (£ a year)", hoverformat=",.2f"))]
    caption = "The cost of each year, with carbon, discomfort and the equipment's repayments."
    if installs(summary):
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
    costs = {"bill_gbp": "Bill", "carbon_gbp": "Carbon", "discomfort_gbp": "Discomfort"}
    costs["annual_cost_gbp"] = "Annual cost"
    if installs(summary):
        costs |= {"nothing_gbp": "Install nothing", "saving_gbp": "Saving"}
    energies = {"import_kwh": "Import (kWh)", "export_kwh": "Export (kWh)", "carbon_kg": "Carbon (kg)"}
    columns = {"name": ("Year", "")} | {key: (heading, "£") for key, heading in costs.items()}
    columns |= {key: (heading, ",.0f") for key, heading in energies.items()}
    return Listing.of("Each year in figures", _by_year(years), columns, folded=True)


def proof_table(summary: RunSummary) -> Listing:
    ruled_out, unseen = summary.designs_ruled_out, summary.held_out
    dearer = MISSING if ruled_out is None else f"{ruled_out:,} of {summary.designs:,}"
    figures = {
        "Annual cost, simulated on all the data": money(summary.annual_cost_gbp),
        "Estimate from the subsamples": money(summary.estimated_cost_gbp),
        "Proven lower bound, for any design and controller": money(summary.lower_bound_gbp),
        "Gap to the bound": MISSING if summary.gap_percent is None else f"{summary.gap_percent:.2f}%",
        "Designs proven to cost more": dearer,
        "Annual cost of installing nothing": money(summary.nothing.annual_cost_gbp),
    }
    if unseen is not None:
        figures |= {
            "Held-out years: this design": money(unseen.annual_cost_gbp),
            "Held-out years: installing nothing": money(unseen.nothing_cost_gbp),
            "Held-out years: lower bound": money(unseen.lower_bound_gbp),
        }
    caption = (
        f"Annual costs are {_risk_note(summary)}. "
        f"The backup solver made {counted(summary.solver_fallbacks, 'plan')}."
    )
    if summary.lower_bound_gbp is not None:
        caption += " The bound holds for this model and these data. It says nothing about future prices."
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
