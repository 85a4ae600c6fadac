"""The parts of `codwell bench`, by name."""

import os
import platform
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...codesign.cluster import usable_cores
from ...controllers.simulator import Simulator
from ..studies.provenance import data_facts, versions
from ..studies.study import Study
from . import environments, projection, scaling, soak, solvers
from .figures import Figure

TITLES = {
    "solvers": "A step at 16 kWh, 53 panels and 24 h",
    "noisy": "The same under noisy forecasts",
    "environments": "Environments",
    "scaling": "Horizon and episode",
    "startup": "Starting",
    "workers": "Workers",
    "projection": "Many homes",
    "soak": "Hard cases against HiGHS",
    "drift": "One long synthetic episode",
}
_DRIFT_YEARS = 110
_PROGRESS_PLANS = 50_000


@dataclass
class Bench:
    study: Study
    peers: Path | None
    plans: int
    seed: int

    @cached_property
    def simulator(self) -> Simulator:
        return self.study.simulator()

    def measure(self, part: str) -> list[Figure]:
        parts: dict[str, Any] = {
            "solvers": lambda: solvers.solvers(self.simulator.world(), self.peers),
            "noisy": lambda: solvers.noisy(self.simulator.world()),
            "environments": lambda: environments.environments(self.simulator.world(), self.peers),
            "scaling": lambda: scaling.scaling(self.simulator.world()),
            "startup": lambda: scaling.startup(self.simulator.world()),
            "workers": lambda: scaling.workers(self.simulator),
            "projection": lambda: projection.projection(self.study, self.simulator),
            "soak": lambda: _soak(self.plans, self.seed),
            "drift": lambda: _drift(_DRIFT_YEARS),
        }
        return list(parts[part]())

    def setting(self, parts: Iterable[str]) -> dict[str, Any]:
        """The machine, the software, and the data if any part reads them."""
        load = os.getloadavg()[0] if hasattr(os, "getloadavg") else None
        machine = {"processor": _processor(), "cores": usable_cores(), "load_before": load}
        data = data_facts(self.simulator) if set(parts) - {"soak", "drift"} else None
        return {"machine": machine, "versions": versions(), "data": data}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.is_file() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _soak(plans: int, seed: int) -> Iterator[Figure]:
    def show(verdict: soak.Verdict) -> None:
        if verdict.plans % _PROGRESS_PLANS == 0:
            print(f"{verdict.plans:,} plans, {verdict.mismatches} mismatches", file=sys.stderr)

    verdict = soak.soak(plans, seed, show)
    yield Figure("plans", verdict.plans, "")
    note = f"Mismatches in {'; '.join(verdict.failed)}." if verdict.failed else ""
    yield Figure("mismatches", verdict.mismatches, "", at_most=0, note=note)
    yield Figure("largest difference in cost", verdict.largest_difference, "", at_most=soak.TOLERANCE)
    yield Figure("largest imbalance", verdict.largest_imbalance, "", at_most=soak.TOLERANCE)
    yield Figure("restarts", verdict.restarts, "")
    yield Figure("fallbacks", verdict.fallbacks, "")


def _drift(years: int) -> Iterator[Figure]:
    drift = soak.long_episode(years)
    yield Figure(f"plans in {years} years", drift.plans, "")
    yield Figure("last plan: difference from HiGHS", drift.last_plan_difference, "", at_most=soak.TOLERANCE)
    yield Figure("last plan: imbalance", drift.last_plan_imbalance, "", at_most=soak.TOLERANCE)
    # Two runs may break a tie between equally good plans differently, which moves a year's cost a little.
    yield Figure("worst year: difference from a fresh start", drift.largest_year_difference, "", at_most=1e-3)
    yield Figure("restarts", drift.restarts, "")
    yield Figure("fallbacks", drift.fallbacks, "")
