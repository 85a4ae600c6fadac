"""This script runs the cases of docs/outside-plants.md on OCHRE, and exits with 1 if the EMPC misses a target.

python .ci/ochre_targets.py PRICES [CASE]...
"""

import sys
from collections.abc import Iterator

from codwell.experiments import Study, Trial, compare

CHEAP = (("04:00", "07:00"), ("13:00", "16:00"), ("22:00", "24:00"))
PERIODS = [{"start": start, "end": end, "p_per_kwh": 13} for start, end in CHEAP]
PERIODS.append({"start": "16:00", "end": "19:00", "p_per_kwh": 40})
TARIFFS = {"agile": {"kind": "agile"}, "rates": {"import_p_per_kwh": 26.5, "periods": PERIODS}}
CASES = ("resstock/agile/0", "resstock/rates/0", "beopt/agile/0", "beopt/rates/0", "resstock/rates/10")
"""Each is a house, a tariff and the battery's kWh. The targets are the heating's, so a battery is only shown."""
LEAST_SAVINGS = {"resstock/agile/0": 0.055, "resstock/rates/0": 0.09}
"""These hold for the fortnight from 5 February."""
MOST_COLD_KH, LEAST_SHARE, MOST_ERROR = 1, 2 / 3, 0.08


def misses(case: str, trial: Trial) -> Iterator[str]:
    """Yield each target that the EMPC misses in an episode."""
    for start, rows in trial.tables["episodes"].groupby("start"):
        baseline, empc = rows.itertuples()
        saving = empc.obtained_gbp / baseline.bill_gbp
        least = LEAST_SAVINGS.get(case, 0) if start == "2019-02-05" else 0
        if saving <= least:
            yield f"{start}: it saves {saving:.1%}, and should save more than {least:.1%}"
        if empc.cold_kh > MOST_COLD_KH:
            yield f"{start}: it is {empc.cold_kh:.2f} K·h too cold"
        promised = empc.promised_gbp / baseline.predicted_bill_gbp
        if saving < LEAST_SHARE * promised:
            yield f"{start}: it obtains {saving / promised:.0%} of the promised saving"
        for row in (baseline, empc):
            error = row.predicted_bill_gbp / row.bill_gbp - 1
            if abs(error) > MOST_ERROR:
                yield f"{start}: the bill under {row.controller} is predicted {error:+.1%} off"


def main(prices: str, *cases: str) -> None:
    missed = []
    for case in cases or CASES:
        house, tariff, battery_kwh = case.split("/")
        # Exports earn nothing, so that a battery serves only the heating.
        keys = TARIFFS[tariff] | {"export_p_per_kwh": 0}
        study = Study(tariff=keys, finance={"carbon_gbp_per_tonne": 0})
        trial = compare(
            ["empc"],
            study,
            plant=f"ochre:{house}",
            battery_kwh=float(battery_kwh),
            baselines=False,
            data=prices,
        )
        print(f"{case}\n{trial}\n", flush=True)
        if not trial.summary.battery_kwh:
            missed += [f"{case}, {text}" for text in misses(case, trial)]
    if missed:
        sys.exit("\n".join(["Missed:", *missed]))
    print("Every target is met.")


if __name__ == "__main__":
    main(*sys.argv[1:])
