"""Training a policy, from a study to its saved file."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from ...codesign.evaluation.stages import Progress, Stages
from ...codesign.run_folder import RunFolder
from ...controllers.learned.features import INPUT_SCALES
from ...controllers.learned.policy import Policy
from ...controllers.learned.saved import FILE_NAME, Provenance, SavedPolicy
from ...controllers.simulator import Simulator
from ...envs.data import DataLike
from ...envs.gym.sampling import default_design
from ...envs.model.home import Design, Home
from ...envs.model.splits import YearSplit, split_spans
from ...envs.model.world import World
from ..studies.provenance import identity
from ..studies.study import Study


@dataclass(frozen=True)
class TrainResult:
    policy: Policy
    years: YearSplit
    steps: int
    cpu_seconds: float
    cut_short: bool
    """Whether the time limit ended the training before its budget of steps."""


def train(
    study: Study | None = None, *, data: DataLike | None = None, out: str | os.PathLike[str] | None = None
) -> TrainResult:
    """Learn a policy as the study's [training] says. With `out`, save it in that folder as policy.json."""
    study = study or Study()
    return train_loaded(study, study.simulator(data), out)


def training_identity(study: Study, simulator: Simulator) -> dict[str, Any]:
    return identity(Study.parse(dict(study) | {"controller": Study().controller}), simulator)


def train_loaded(
    study: Study,
    simulator: Simulator,
    out: str | os.PathLike[str] | None,
    progress: Progress | None = None,
    on_start: Callable[[], None] = lambda: None,
) -> TrainResult:
    """`on_start` is called once the input has passed every check."""
    from .agents import (
        OUTPUT,  # PyTorch takes seconds to import
        learn,  # PyTorch takes seconds to import
    )

    settings, started = study.training, time.process_time()
    years = split_spans(simulator.world().spans, settings.years, settings.test_years)
    signals = dataclasses.replace(simulator.signals, years=years.train)
    world = World(simulator.home, signals, simulator.forecast, simulator.world().step_seconds)
    smallest, largest = _sizes(study.home, study)
    with contextlib.ExitStack() as stack:
        if out is not None:
            folder = RunFolder(out, "training", training_identity(study, simulator), outputs=[FILE_NAME])
            stack.enter_context(folder)
        on_start()
        layers, steps = learn(settings, world, smallest, largest, Stages(progress))
        trained = Provenance(
            years=years.train,
            synthetic=signals.synthetic,
            battery_kwh=(smallest.battery_kwh, largest.battery_kwh),
            pv_panels=(smallest.pv_panels, largest.pv_panels),
            forecast=study.forecast.kind,
            details=_details(study, simulator, steps),
        )
        saved = SavedPolicy(
            step_minutes=study.simulation.step_minutes,
            trained=trained,
            inputs=INPUT_SCALES,
            output=OUTPUT[settings.algorithm],
            layers=layers,
        )
        if out is not None:
            folder.write_text(FILE_NAME, json.dumps(saved.model_dump(mode="json")) + "\n")
    return TrainResult(
        Policy(saved), years, steps, time.process_time() - started, steps < settings.budget_steps
    )


def _sizes(home: Home, study: Study) -> tuple[Design, Design]:
    default = default_design(home)
    battery_kwh = study.training.battery_kwh or (default.battery_kwh,) * 2
    pv_panels = study.training.pv_panels or (default.pv_panels,) * 2
    return home.design(battery_kwh[0], pv_panels[0]), home.design(battery_kwh[1], pv_panels[1])


def _details(study: Study, simulator: Simulator, steps: int) -> dict[str, Any]:
    return study.training.model_dump(include={"algorithm", "seed", "shaping"}) | {
        "steps": steps,
        "data_fingerprint": simulator.signals.fingerprint,
        "versions": {name: metadata.version(name) for name in ("codwell", "stable-baselines3", "torch")},
    }
