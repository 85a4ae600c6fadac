"""This module holds `train`, which goes from a study to a saved policy."""

import dataclasses
import json
import os
import time
from dataclasses import dataclass
from importlib import metadata
from typing import Any, cast

from ...codesign.evaluation.stages import Stages
from ...codesign.run_folder import RunFolder
from ...controllers.learned.features import FORECAST_HOURS, INPUT_SCALES
from ...controllers.learned.policy import Policy
from ...controllers.learned.saved import FILE_NAME, Provenance, SavedPolicy
from ...controllers.mpc.empc import EMPC
from ...controllers.settings import make_controller
from ...controllers.simulator import Simulator
from ...envs.data import DataLike
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.gym.observation import observation_names
from ...envs.model.splits import YearSplit, split_spans
from ..results.workspace import Workspace
from ..studies.provenance import identity, study_notices
from ..studies.study import Study


@dataclass(frozen=True)
class TrainResult:
    """A `TrainResult` is a trained policy, with the years and the work that went into it."""

    policy: Policy
    years: YearSplit
    steps: int
    cpu_seconds: float
    cut_short: bool
    """Whether the time limit ended the training before its budget of steps."""

    def save(self, folder: RunFolder) -> None:
        folder.write_text(FILE_NAME, json.dumps(self.policy.saved.model_dump(mode="json")) + "\n")


def train(
    study: Study | None = None, *, data: DataLike | None = None, out: str | os.PathLike[str] | None = None
) -> TrainResult:
    """Learn a policy as the study's [training] says. The result has it as `policy`.

    Args:
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        out: The folder in which to save it as `policy.json`.

    Example:
        >>> from codwell.experiments import Study, compare, train
        >>> study = Study().with_keys({"training.steps": 100_000})
        >>> policy = train(study).policy  # doctest: +SKIP
        >>> print(compare({"mine": policy}, study))  # doctest: +SKIP
    """
    study = study or Study()
    return train_loaded(study, study.simulator(data), Workspace(out, workers=1))


def train_loaded(study: Study, simulator: Simulator, space: Workspace) -> TrainResult:
    """Train on data that are already loaded, and store the policy in the workspace."""
    from .agents import OUTPUT, learn

    settings, started = study.training, time.process_time()
    years = split_spans(simulator.world().spans, settings.years, settings.test_years)
    signals = dataclasses.replace(simulator.signals, years=years.train)
    world = dataclasses.replace(simulator, signals=signals).world()
    smallest, largest = _sizes(study)
    empc = _steered(study) if settings.method == "steering" else None
    margin_c = study.controller.comfort_margin_c if settings.method == "helped" else 0.0
    used = study.controller if empc else Study().controller.replace(comfort_margin_c=margin_c or 0)
    own = identity(Study.parse(dict(study) | {"controller": used}), simulator)
    names = observation_names(world.believed, FORECAST_HOURS)
    with space.opened("training", own, [FILE_NAME], study_notices(simulator)):
        layers, steps = learn(settings, world, smallest, largest, empc, margin_c, Stages(space.progress))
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
            inputs=dict.fromkeys(names, 1.0) if settings.method == "plain" else INPUT_SCALES,
            output=OUTPUT[settings.algorithm],
            layers=layers,
            comfort_margin_c=margin_c,
            method=settings.method,
            empc=empc and empc.settings,
        )
        seconds = time.process_time() - started
        result = TrainResult(
            policy=Policy(saved),
            years=years,
            steps=steps,
            cpu_seconds=seconds,
            cut_short=steps < settings.budget_steps,
        )
        return space.kept(result)


def _steered(study: Study) -> EMPC:
    if study.controller.kind != "empc":
        raise InputError(
            f"training.method = 'steering' steers the study's EMPC, and controller.kind is {study.controller.kind!r}. "
            "Remove that key."
        )
    return cast(EMPC, make_controller(study.controller))


def _sizes(study: Study) -> tuple[Design, Design]:
    """Return the smallest and the largest design to learn with. They span all that is on offer of any further size."""
    usual, settings = study.sizes.usual, study.training
    battery_kwh = settings.battery_kwh or (usual.battery_kwh,) * 2
    pv_panels = settings.pv_panels or (usual.pv_panels,) * 2
    smallest = study.design(battery_kwh[0], pv_panels[0])
    largest = study.sizes.design([battery_kwh[1], pv_panels[1], *usual[2:]])
    return smallest, largest


def _details(study: Study, simulator: Simulator, steps: int) -> dict[str, Any]:
    return study.training.model_dump(include={"algorithm", "seed", "shaping"}) | {
        "steps": steps,
        "data_fingerprint": simulator.signals.fingerprint,
        "versions": {name: metadata.version(name) for name in ("codwell", "stable-baselines3", "torch")},
    }
