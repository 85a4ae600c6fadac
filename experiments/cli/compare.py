"""This module defines the command `codwell compare`."""

from typing import Annotated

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
    days: Annotated[int, typer.Option(min=1, metavar="N", help="About how long each episode is.")] = 28,
    train_years: TrainYears = None,
    test_years: TestYears = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    ray_address: options.RayAddress = None,
) -> None:
    """Compare controllers with each other and with the best possible, on held-out years."""
    from ..comparisons.running import make_benchmark, run_benchmark
    from ..currency import in_currency
    from ..studies.overrides import parse_sizes
    from ..studies.study import load_study
    from .console import warn, workspace

    study = load_study(study_file, data, years, overrides)
    study = with_training(study, years=train_years, test_years=test_years)
    design = parse_sizes(battery, panels, sizes)
    with workspace("compare", out, workers, ray_address) as space:
        benchmark = make_benchmark(
            controllers or (), study, None, design, days, baselines, scenario, learn, space
        )
        result = run_benchmark(benchmark, space)
    known, symbol = benchmark.notices(), study.finance.currency
    warn(in_currency(text, symbol) for text in result.summary.warnings if text not in known)
    print(result, space.files_text(), sep="\n\n")
    if result.summary.reference is None:
        raise typer.Exit(1)
