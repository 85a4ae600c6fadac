"""This module defines the command `codwell train`, and the options that `codwell compare` shares with it."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options

if TYPE_CHECKING:
    from ..studies.study import Study

EPILOG = "Example: codwell train --data my-downloads --test-years 2017-2019 --out runs/ppo"

TrainYears = Annotated[
    str | None, typer.Option(metavar="YEARS", help="Years to learn from. Default: all but the test years.")
]
TestYears = Annotated[
    str | None, typer.Option(metavar="YEARS", help="Years to hold out. Default: the last quarter of them.")
]
Scenario = Annotated[
    str | None, typer.Option(metavar="NAME", help="A named scenario: paper, wrong-model or family.")
]


def train(
    study_file: options.StudyFile = None,
    algorithm: Annotated[str | None, typer.Option(metavar="ppo|sac", help="Default: ppo.")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="helped|plain|steering", help="What it learns from. Default: helped."),
    ] = None,
    scenario: Scenario = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="The budget. Default: a few minutes' worth on one core.")
    ] = None,
    minutes: Annotated[float | None, typer.Option(metavar="N", help="A limit on the time.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Default: 0.")] = None,
    battery: Annotated[
        str | None, typer.Option(metavar="KWH", help="A size, or a range such as 0-60. Default: 16.")
    ] = None,
    panels: Annotated[
        str | None, typer.Option(metavar="N", help="A number, or a range such as 0-53. Default: 53.")
    ] = None,
    train_years: TrainYears = None,
    test_years: TestYears = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
) -> None:
    """Train a policy with PPO or SAC."""
    from ...controllers.learned.saved import FILE_NAME
    from ...envs.notices import Notice
    from ...envs.settings import format_years
    from ..learning.running import train_loaded
    from ..studies.scenarios import in_scenario
    from ..studies.study import load_study
    from .console import paragraphs, warn, workspace

    study = load_study(study_file, data, years, overrides)
    study = with_training(
        in_scenario(scenario, study) if scenario else study,
        method=method,
        algorithm=algorithm,
        steps=steps,
        minutes=minutes,
        seed=seed,
        battery_kwh=battery,
        pv_panels=panels,
        years=train_years,
        test_years=test_years,
    )
    simulator = study.simulator()
    with workspace("train", out, 1, None) as space:
        result = train_loaded(study, simulator, space)
    held_out = [year for year in result.years.test if year not in result.years.train]
    if result.cut_short:
        text = f"The time limit ended the training before its {study.training.budget_steps:,} steps."
        warn([Notice("time_limit", text)])
    if not held_out:
        text = "No year is held out, so a comparison on these data may flatter the policy."
        warn([Notice("tested_on_training_years", text)])
    synthetic = "synthetic " if simulator.signals.synthetic else ""
    summary = (
        f"Trained {study.training.algorithm.upper()} for {result.steps:,} steps in {result.cpu_seconds:,.0f} s of "
        f"CPU time, on {synthetic}{format_years(result.years.train)} with "
        f"{result.policy.saved.trained.sizes}."
    )
    print(paragraphs([summary]))
    flags = f"-c {shlex.quote(str(space.path()))}"
    if scenario:
        flags += f" --scenario {scenario}"
    if held_out and (test_years or train_years or not scenario):
        flags += f" --test-years {format_years(held_out)}"
    print(f"Policy: {space.path(FILE_NAME)}")
    print(f"To judge it, with the same study and data: codwell compare {flags}")


def with_training(study: Study, **flags: Any) -> Study:
    """Return the study with those keys of [training] set whose flags were given."""
    return study.with_keys({f"training.{key}": value for key, value in flags.items() if value is not None})
