"""This module lists the parts of `codwell bench`, and runs one by name."""

import os
import platform
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...codesign.cluster import usable_cores
from ...controllers.simulator import Simulator
from ...envs.model.world import World
from ..studies.provenance import data_facts, versions
from ..studies.study import Study
from . import environments, family, peers, scaling, soak, solvers
from .figures import Figure

RESELLING: dict[str, Any] = {"tariff": {"preset": "go"}, "finance": {"carbon_gbp_per_tonne": 0}}
"""Export pays more than import in five hours of each night. The price of carbon would undo that."""


@dataclass
class Bench:
    """A `Bench` holds the options of one `codwell bench`, and measures its parts."""

    study: Study
    peers: Path | None
    plans: int
    seed: int
    release: Path | None = None

    @cached_property
    def simulator(self) -> Simulator:
        return self.study.simulator()

    def measure(self, part: str) -> tuple[str, list[Figure]]:
        """Return a part's title and figures. The data are loaded only if it reads them."""

        def world() -> World:
            return self.simulator.world()

        parts: dict[str, tuple[str, Callable[[], Iterable[Figure]]]] = {
            "solvers": ("A step at 16 kWh, 53 panels and 24 h", lambda: solvers.solvers(world(), self.peers)),
            "noisy": ("The same under noisy forecasts", lambda: solvers.harder(world(), "noisy")),
            "realistic": ("The same under realistic forecasts", lambda: solvers.harder(world(), "realistic")),
            "modes": (
                "The same where export pays more at night",
                lambda: solvers.harder(world(), **RESELLING),
            ),
            "family": ("The family home, with two masses", lambda: family.family(world().signals)),
            "environments": ("Environments", lambda: environments.environments(world(), self.peers)),
            "scaling": ("Horizon and episode", lambda: scaling.scaling(world())),
            "startup": ("Starting", lambda: scaling.startup(world())),
            "workers": ("Workers", lambda: scaling.workers(self.simulator)),
            "projection": ("Many homes", lambda: scaling.projection(self.study, self.simulator)),
            "release": (
                "Beside an earlier release",
                lambda: peers.release(world(), self.study.data, self.release),
            ),
            "soak": ("Hard cases against HiGHS", lambda: soak.soak(self.plans, self.seed)),
            "drift": ("One long synthetic episode", lambda: soak.long_episode(years=110)),
        }
        title, figures = parts[part]
        return title, list(figures())

    def setting(self, parts: Iterable[str]) -> dict[str, Any]:
        """Describe the machine, the software, and the data if any part reads them."""
        load = os.getloadavg()[0] if hasattr(os, "getloadavg") else None
        machine = {"processor": _processor(), "cores": usable_cores(), "load_before": load}
        data = data_facts(self.simulator) if set(parts) - {"soak", "drift"} else None
        return {"machine": machine, "versions": versions(), "data": data}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.is_file() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())
