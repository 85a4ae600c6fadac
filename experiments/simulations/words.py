"""This module puts one simulated episode in words."""

from ...controllers.outcome import Outcome
from ...controllers.settings import ControllerSettings
from ...envs.clock import DAY, YEAR, to_timestamp
from ...envs.notices import Notice
from ..currency import in_currency
from ..results.devices import CarFacts, HeatPumpFacts, HotWaterFacts, flow_c_kwh
from ..results.lacks import house_penalty_gbp, lacks_of, penalties_gbp, unmet_notices
from ..results.notices import is_large, remedy, too_cold_kh
from ..results.tariffs import TariffFacts
from ..results.wording import pounds


def outcome_notices(outcome: Outcome, controller: ControllerSettings) -> list[Notice]:
    """Each cause and its remedy, if cold water, a short car or discomfort at this rate would be large in a year."""
    totals, days, home = outcome.totals, outcome.episode.days, outcome.world.home
    outside_kh, penalty_gbp = totals["discomfort_kh"], house_penalty_gbp(home, totals)
    paid_gbp, per_year = totals["import_gbp"] + abs(totals["export_gbp"]), YEAR / DAY / days
    notices = unmet_notices(home, totals, days)
    if is_large(per_year * outside_kh, per_year * penalty_gbp, per_year * paid_gbp):
        cold_kh = too_cold_kh(outcome.trajectory)
        cause = f"{pounds(penalty_gbp)} of the cost is a penalty for {outside_kh:,.1f} K·h of discomfort."
        advice = remedy(outcome.world, controller, cold_kh, outside_kh - cold_kh)
        notices.append(advice.reworded(f"{cause} {advice}"))
    return [in_currency(notice, home.finance.currency) for notice in notices]


def heat_pump_facts(outcome: Outcome) -> HeatPumpFacts | None:
    return HeatPumpFacts.of(outcome.totals, flow_c_kwh(outcome.world, outcome.trajectory))


def device_sentences(outcome: Outcome) -> list[str]:
    """One for each of a real heat pump, a structure, a cylinder and a car."""
    totals, steps = outcome.totals, outcome.trajectory
    facts = heat_pump_facts(outcome), HotWaterFacts.of(totals), CarFacts.of(totals)
    sentences = [each.text() for each in facts if each]
    if "structure_c" in steps:
        air, structure = (
            f"{steps[x].min():.1f} to {steps[x].max():.1f} °C" for x in ("temperature_c", "structure_c")
        )
        sentences.insert(0, f"The air ranges from {air}, and the structure from {structure}.")
    return sentences


def account(outcome: Outcome) -> str:
    """The cost part by part, for the terminal."""
    totals, home, days = outcome.totals, outcome.world.home, outcome.episode.days
    imports = f"{totals['import_kwh']:,.1f} kWh, peak {totals['peak_import_kw']:.1f} kW"
    comfort = f"{totals['discomfort_kh']:,.2f} K·h"
    if "hot_hours" in totals:
        comfort += f", and {totals['hot_hours']:,.1f} hot hours"
    standing_gbp = home.annual_standing_gbp * days * DAY / YEAR
    penalties, discharged_kwh = penalties_gbp(home, totals), totals["discharging_kwh"]
    discharged_kwh += totals.get("ev_discharging_kwh", 0)
    rows = [
        ("Imports", totals["import_gbp"], imports),
        ("Exports", -totals["export_gbp"], f"{totals['export_kwh']:,.1f} kWh"),
        ("Carbon", totals["carbon_gbp"], f"{totals['carbon_kg']:,.1f} kg"),
        *[("Discomfort", house_penalty_gbp(home, totals), comfort)] * home.is_heated,
        *[(lack.title, penalties[name], f"{totals[name]:,.1f} kWh") for name, lack in lacks_of(home).items()],
        ("Battery wear", totals["wear_gbp"], f"{discharged_kwh:,.1f} kWh discharged"),
        ("Operating cost", totals["operating_cost_gbp"], ""),
        *[("Standing charge", standing_gbp, "billed on top")] * bool(standing_gbp),
    ]
    title = (
        f"{days:g} days from {to_timestamp(outcome.episode.start):%Y-%m-%d %H:%M} UTC"
        f"{' of synthetic data' * outcome.world.signals.synthetic}: {outcome.steps:,} steps in "
        f"{1000 * outcome.seconds:,.1f} ms, {outcome.fallbacks} solver fallbacks"
    )
    symbol = home.finance.currency
    lines = (
        f"  {name:<15}{in_currency(pounds(cost), symbol):>11}   {note}".rstrip() for name, cost, note in rows
    )
    tariff = in_currency(str(TariffFacts.of(outcome.world, [(outcome.episode, 1)])), symbol)
    return "\n".join([title, *lines, *device_sentences(outcome), tariff])
