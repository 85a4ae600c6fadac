"""This module puts one simulated episode in words."""

from ...controllers.outcome import Outcome
from ...controllers.settings import ControllerSettings
from ...envs.clock import DAY, YEAR, to_timestamp
from ...envs.notices import Notice
from ..currency import in_currency
from ..results.facts import HeatPumpFacts, TariffFacts, flow_c_kwh
from ..results.notices import is_large, remedy, shortfall_notices, too_cold_kh
from ..results.vocabulary import Vocabulary, device_summaries
from ..results.wording import pounds


def outcome_notices(outcome: Outcome, controller: ControllerSettings) -> list[Notice]:
    """Give each cause and its remedy, if a shortfall or discomfort at this rate would be large in a year."""
    totals, days, home = outcome.totals, outcome.episode.days, outcome.world.home
    vocabulary, per_year = Vocabulary(home), YEAR / DAY / days
    outside_kh, penalty_gbp = totals["discomfort_kh"], vocabulary.house_penalty_gbp(totals)
    paid_gbp = totals["import_gbp"] + abs(totals["export_gbp"]) + abs(vocabulary.fuel_gbp(totals))
    notices = shortfall_notices(home, totals, days)
    if is_large(per_year * outside_kh, per_year * penalty_gbp, per_year * paid_gbp):
        cold_kh = too_cold_kh(outcome.trajectory)
        cause = f"{pounds(penalty_gbp)} of the cost is a penalty for {outside_kh:,.1f} K·h of discomfort."
        advice = remedy(outcome.world, controller, cold_kh, outside_kh - cold_kh)
        notices.append(advice.reworded(f"{cause} {advice}"))
    return [in_currency(notice, home.finance.currency) for notice in notices]


def heat_pump_facts(outcome: Outcome) -> HeatPumpFacts | None:
    return HeatPumpFacts.of(outcome.world.home, outcome.totals, flow_c_kwh(outcome.world, outcome.trajectory))


def device_sentences(outcome: Outcome) -> list[str]:
    """Return a sentence on any second mass, and each device's own."""
    totals, steps = outcome.totals, outcome.trajectory
    if (pump := heat_pump_facts(outcome)) and pump.mean_flow_c:
        totals["mean_flow_c"] = pump.mean_flow_c
    sentences = device_summaries(outcome.world.home, totals)
    if "structure_c" in steps:
        air, structure = (
            f"{steps[x].min():.1f} to {steps[x].max():.1f} °C" for x in ("temperature_c", "structure_c")
        )
        sentences.insert(0, f"The air ranges from {air}, and the structure from {structure}.")
    return sentences


def account(outcome: Outcome) -> str:
    """Return the cost part by part, for the terminal."""
    symbol, rows = outcome.world.home.finance.currency, _cost_rows(outcome)
    data = " of synthetic data" if outcome.world.signals.synthetic else ""
    title = (
        f"{outcome.episode.days:g} days from {to_timestamp(outcome.episode.start):%Y-%m-%d %H:%M} UTC{data}: "
        f"{outcome.steps:,} steps in {1000 * outcome.seconds:,.1f} ms, {outcome.fallbacks} solver fallbacks"
    )
    width = max(15, *(len(name) for name, _, _ in rows))
    lines = [
        f"  {name:<{width}}{in_currency(pounds(cost), symbol):>11}   {detail}".rstrip()
        for name, cost, detail in rows
    ]
    sentences = [*device_sentences(outcome), str(TariffFacts.of(outcome.world, [(outcome.episode, 1)]))]
    return "\n".join([title, *lines, *(in_currency(text, symbol) for text in sentences)])


def _cost_rows(outcome: Outcome) -> list[tuple[str, float, str]]:
    """Return the name, cost and amount of each part of the operating cost, then their sum and any standing charge."""
    totals, home = outcome.totals, outcome.world.home
    vocabulary = Vocabulary(home)
    imports = f"{totals['import_kwh']:,.1f} kWh, peak {totals['peak_import_kw']:.1f} kW"
    rows = [
        ("Imports", totals["import_gbp"], imports),
        ("Exports", -totals["export_gbp"], f"{totals['export_kwh']:,.1f} kWh"),
        *((fuel.label, totals[fuel.gbp], f"{totals[fuel.kwh]:,.1f} kWh") for fuel in vocabulary.fuels),
        ("Carbon", totals["carbon_gbp"], f"{totals['carbon_kg']:,.1f} kg"),
    ]
    if home.is_heated:
        comfort = f"{totals['discomfort_kh']:,.2f} K·h"
        if "hot_hours" in totals:
            comfort += f", and {totals['hot_hours']:,.1f} hot hours"
        rows.append(("Discomfort", vocabulary.house_penalty_gbp(totals), comfort))
    for each, penalty_gbp in vocabulary.penalties_gbp(totals).items():
        rows.append((each.label, penalty_gbp, f"{totals[each.name]:,.1f} {each.unit}"))
    discharged_kwh = sum(totals[f"{link.name}h"] for link in vocabulary.links if link.feeds)
    rows.append((vocabulary.wear, totals["wear_gbp"], f"{discharged_kwh:,.1f} kWh discharged"))
    rows.append(("Operating cost", totals["operating_cost_gbp"], ""))
    if home.annual_standing_gbp:
        standing_gbp = home.annual_standing_gbp * outcome.episode.days * DAY / YEAR
        rows.append(("Standing charge", standing_gbp, "billed on top"))
    return rows
