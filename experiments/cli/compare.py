"""This module defines the command `codwell compare`."""

import json
from typing import Annotated, Any

import typer

from . import options
from .train import Scenario, TestYears, TrainYears, with_training

EPILOG = "Example: codwell compare -c runs/ppo -c my_agent:act -c empc,forecast=realistic --data my-downloads"


def compare(
    study_file: options.StudyFile = None,
    controllers: Annotated[
        list[str] | None,
        typer.Option(
            "--controller",
            "-c",
            metavar="WHO[,KEY=VALUE]...",
            help="A controller's kind, a trained policy's folder or file, or your module:callable. Its keys are "
            "name, forecast and those of [controller]. A+B or a pattern such as 'runs/ppo-*' is several seeds in one "
            "row. Can be repeated.",
        ),
    ] = None,
    scenario: Scenario = None,
    learn: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="SEEDS", help="Also train the scenario's three learners, for minutes a seed."
        ),
    ] = None,
    baselines: Annotated[
        bool, typer.Option(help="Include the thermostat, self-consumption, the price rule and the EMPC.")
    ] = True,
    battery: Annotated[float | None, typer.Option(metavar="KWH", help="Battery size. Default: 16.")] = None,
    panels: Annotated[int | None, typer.Option(metavar="N", help="PV panels. Default: 53.")] = None,
    sizes: options.FurtherSizes = None,
    days: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="About how long each episode is. Default: 28, or 14 on a plant."
        ),
    ] = None,
    plant: Annotated[
        str | None,
        typer.Option(
            metavar="WHO",
            help="Run on an outside plant, and on the model fitted to its log: ochre, ochre:beopt, or the command "
            "that serves your own. The battery and the panels then default to what the home owns.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="When the plant's log starts. Default: the plant's choice."),
    ] = None,
    log_days: Annotated[
        int | None, typer.Option(metavar="N", help="The length of the plant's log. Default: 28.")
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The episodes after the plant's log. Default: 2.")
    ] = None,
    plant_timeout: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long the plant may take to answer. Default: 120."),
    ] = None,
    train_years: TrainYears = None,
    test_years: TestYears = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    workers: options.Workers = None,
    ray_address: options.RayAddress = None,
) -> None:
    """Compare controllers with each other and with the best possible, on held-out years."""
    from ..comparisons.running import check_mode, make_benchmark, run_benchmark
    from ..comparisons.trials.running import Schedule, run_trial
    from ..currency import in_currency
    from ..studies.overrides import parse_sizes
    from ..studies.study import load_study
    from .console import warn, workspace

    times = {"start": start, "log_days": log_days, "episodes": episodes}
    for_model = {"scenario": scenario, "learn": learn, "train_years": train_years, "test_years": test_years}
    check_mode(plant is not None, times | {"plant_timeout": plant_timeout}, for_model)
    study = load_study(study_file, data, years, overrides)
    study = with_training(study, years=train_years, test_years=test_years)
    design, symbol = parse_sizes(battery, panels, sizes), study.finance.currency
    result: Any
    with workspace("compare", out, workers, ray_address) as space:
        if plant is None:
            benchmark = make_benchmark(
                controllers or (), study, None, design, days, baselines, scenario, learn, space
            )
            result, known = run_benchmark(benchmark, space), benchmark.notices()
        else:
            schedule, known = Schedule.of(days=days, **times), []
            result = run_trial(
                plant, controllers or (), study, None, design, baselines, schedule, space, plant_timeout
            )
    warn(in_currency(text, symbol) for text in result.summary.warnings if text not in known)
    if as_json:
        print(json.dumps(result.summary.model_dump(mode="json"), indent=2))
    else:
        print(result, space.files_text(), sep="\n\n")
    if plant is None and result.summary.reference is None:
        raise typer.Exit(1)
