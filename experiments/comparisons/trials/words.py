"""This module puts a trial into words and a table, for the terminal and for the report."""

import math
from typing import Any

from ...report.blocks import Listing, money, number, shown_in
from ...results.tables import records
from ...results.wording import counted, currency_of
from .result import BASELINE, TrialRecord
from .thermostat import Ramp

_LEAST_WHOLE = 0.005
_MASSES = {None: "no mass, so the study's is kept", 1: "one mass", 2: "two masses"}


def share(part: float, whole: float) -> float:
    """Return one amount over another, or NaN unless the other is positive."""
    return part / whole if whole > _LEAST_WHOLE else math.nan


def answer(result: TrialRecord) -> list[str]:
    """Return the sentences that sum a trial up. The first is about the cheapest controller."""
    summary = result.summary
    baseline, *others = summary.controllers
    best, fit = min(others, key=lambda score: score.bill_gbp), summary.fit
    verb = "saves" if best.obtained_gbp >= 0 else "loses"
    return [
        f"On the plant, {best.controller} {verb} {money(abs(best.obtained_gbp))} of the thermostat's "
        f"{money(baseline.bill_gbp)} in {counted(round(best.days), 'day')}, with {best.cold_kh:.1f} K·h of cold. "
        f"The fitted model promised to save {money(best.promised_gbp)}.",
        f"The plant is {summary.plant}, with a battery of {summary.battery_kwh:g} kWh and "
        f"{counted(summary.pv_panels, 'panel')}. The tariff is {summary.tariff}.",
        f"It was logged for {counted(summary.log_days, 'day')} from {summary.log_start}, and the fit gave a heat loss "
        f"of {fit['heat_loss_w_per_k']:,.0f} W/K and {_MASSES[fit['masses']]}.",
        f"The baseline is its own thermostat, tuned on the log's days: the setpoint {Ramp(**summary.ramp)}.",
    ]


def savings(result: TrialRecord) -> Listing:
    """Return the table with a row for each episode and controller."""
    scores = records(result.tables["episodes"])
    baselines = {score.start: score for score in scores if score.controller == BASELINE}
    header = ["Controller", "From", "Bill predicted", "Bill obtained", "Error", "Saving promised"]
    header += ["Saving obtained", "Share obtained", "Cold (K·h)"]
    caption = (
        "Predicted and promised are on the fitted model, and obtained is on the plant. Savings are against the "
        "thermostat on each. The share is the one percentage over the other. Bills leave out the standing charge."
    )
    rows = [_row(score, baselines[score.start]) for score in scores]
    return Listing("Each saving, as promised and as obtained", header, rows, caption, text_columns=2)


def _row(score: Any, baseline: Any) -> list[str]:
    promised = share(score.promised_gbp, baseline.predicted_bill_gbp)
    obtained = share(score.obtained_gbp, baseline.bill_gbp)
    saving = [number(promised, ".1%"), number(obtained, ".1%"), number(share(obtained, promised), ".0%")]
    if score.controller == BASELINE:
        saving = ["", "", ""]
    error = share(score.predicted_bill_gbp - score.bill_gbp, abs(score.bill_gbp))
    bills = [money(score.predicted_bill_gbp), money(score.bill_gbp), number(error, ".1%")]
    return [score.controller, score.start, *bills, *saving, number(score.cold_kh, ".1f")]


def trial_text(result: TrialRecord) -> str:
    """Return what the terminal shows."""
    shown = shown_in(currency_of(result.summary), [*answer(result), "", savings(result)])
    return "\n".join(map(str, shown))
