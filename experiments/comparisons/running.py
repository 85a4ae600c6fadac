"""This module holds `compare`, which goes from a study and some controllers to a stored `Comparison`."""

import os
from typing import Any, overload

from ...codesign.evaluation.stages import Stages
from ...envs.clock import Instant
from ...envs.data import DataLike
from ...envs.errors import InputError
from ...envs.outside import Plant
from ...envs.scenarios import find_scenario
from ..report.render import Reported
from ..results.workspace import Workspace
from ..studies.scenarios import departure_notices, in_scenario
from ..studies.study import Study
from .benchmark import Benchmark, Runner
from .entries import all_entries, from_python
from .page import comparison_page
from .result import ComparisonRecord
from .standard import learned_rows, standard_rows
from .trials.running import Schedule, Trial, run_trial
from .words import comparison_text

EPISODE_DAYS = 28


class Comparison(ComparisonRecord, Reported):
    """A `Comparison` is the result of `compare`.

    `summary` holds the main figures, and `tables` these DataFrames, each with a `controller` column:

    | Table | A row for each |
    |---|---|
    | `controllers` | controller: its forecast, yearly figures, and gap to the bound with its interval |
    | `differences` | ordered pair of controllers and figure: `difference`, `low` and `high` |
    | `episodes` | controller and episode: the sums, the bound, and the cause of a failure |
    | `winter_week`, `summer_week` | controller and step of the coldest and the sunniest test week |

    Args:
        summary: The main figures, as in `result.json`.
        tables: The DataFrames, by name.
        reused: How many evaluations this call found in its folder, and so did not repeat.

    Example:
        >>> from codwell.experiments import Comparison
        >>> result = Comparison.load("runs/my-comparison")  # doctest: +SKIP
        >>> result.tables["controllers"][["controller", "gap_gbp"]]  # doctest: +SKIP
    """

    _page, __str__ = comparison_page, comparison_text


@overload
def compare(
    controllers: Any = (), study: Study | None = None, *, plant: None = None, **keys: Any
) -> Comparison: ...
@overload
def compare(
    controllers: Any = (), study: Study | None = None, *, plant: Plant | str, **keys: Any
) -> Trial: ...
def compare(
    controllers: Any = (),
    study: Study | None = None,
    *,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    days: int | None = None,
    baselines: bool = True,
    scenario: str | None = None,
    learn: int | None = None,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    plant: Plant | str | None = None,
    start: Instant | None = None,
    log_days: int | None = None,
    episodes: int | None = None,
    **further: float,
) -> Comparison | Trial:
    """Compare controllers with the baselines and the perfect-foresight bound, on the study's test years.

    With `plant` it returns a `Trial`: it logs that plant, fits a model, and runs each controller on both.

    Args:
        controllers: A list. Each is written as for `codwell compare -c`, as in "empc,forecast=realistic",
            "runs/ppo" or "my_agent:act", or is a `Controller` or a function of a `View`. A dictionary names them,
            and a list within it is several seeds of one method, which share a row.
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        battery_kwh: The battery's capacity. The default is 16 in the paper's home.
        pv_panels: The number of panels. The default is 53 in the paper's home.
        days: About how long each episode is. The default is 28, or 14 on a plant.
        baselines: Whether the rules and the EMPC run too.
        scenario: A named scenario, such as "wrong-model". It sets the home, the sizes and the baselines.
        learn: Also train the scenario's learners, each from this many seeds.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        out: The folder for the result and its report. The same call resumes there. Without it, nothing is stored.
        workers: The number of parallel workers. The default is one for each core, and 1 runs without Ray.
        ray_address: The `HOST:PORT` of a Ray cluster to join.
        plant: An outside plant: "ochre", "ochre:beopt", a command that serves one, or a `Plant`. Its sizes default to
            what the home owns.
        start: With a plant, the date on which its log starts. The default is the plant's choice.
        log_days: With a plant, the length of its log. The default is 28.
        episodes: With a plant, how many episodes follow the log. The default is 2.
        **further: Other sizes by name. They default to their largest.

    Example:
        >>> from codwell.experiments import Study, compare
        >>> study = Study().with_keys({"data.years": [2018, 2019]})
        >>> result = compare(["thermostat", "self_consumption"], study, baselines=False, workers=1)
        >>> [each.name for each in result.summary.controllers if each.gap_gbp > 0]
        ['thermostat', 'self_consumption']
    """
    sizes = {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further}
    space = Workspace(out, workers, ray_address)
    times = {"start": start, "log_days": log_days, "episodes": episodes}
    check_mode(plant is not None, times, {"scenario": scenario, "learn": learn})
    if plant is not None:
        schedule = Schedule.of(days=days, **times)
        return run_trial(plant, controllers, study or Study(), data, sizes, baselines, schedule, space)
    benchmark = make_benchmark(
        controllers, study or Study(), data, sizes, days, baselines, scenario, learn, space
    )
    return run_benchmark(benchmark, space)


def check_mode(has_plant: bool, for_plant: dict[str, Any], for_model: dict[str, Any]) -> None:
    """Refuse an option that is given, and belongs to the other kind of comparison."""
    for name, value in (for_model if has_plant else for_plant).items():
        if value is not None:
            fix = (
                "does not apply to a plant. Remove it, or --plant"
                if has_plant
                else "needs a --plant. Name one"
            )
            raise InputError(f"--{name.replace('_', '-')} {fix}.")


def make_benchmark(
    controllers: Any,
    study: Study,
    data: DataLike | None,
    sizes: dict[str, Any],
    days: int | None,
    baselines: bool,
    scenario: str | None,
    learn: int | None,
    space: Workspace,
) -> Benchmark:
    """Check the arguments of `compare`, train any learners, and return the benchmark to run."""
    notices, standard = [], []
    days = EPISODE_DAYS if days is None else days
    if scenario is not None:
        given = {name: size for name, size in sizes.items() if size is not None}
        study, sizes = in_scenario(scenario, study), find_scenario(scenario).sizes | given
        notices = departure_notices(
            scenario, study, sizes, days != EPISODE_DAYS, data is not None or bool(study.data.paths)
        )
        if baselines:  # The scenario's standard rows take the place of the usual baselines.
            standard = standard_rows(study)
        baselines = False
    elif learn is not None:
        raise InputError(
            "--learn trains a scenario's learners. Name one with --scenario, or use `codwell train`."
        )
    own, loaded = from_python(study, controllers)
    entries = []
    if learn is None or standard or own:  # The learners may be the only entries.
        entries = all_entries(study, [*standard, *own], baselines)
    benchmark = Benchmark(study, study.simulator(data), entries, sizes, days, loaded, notices)
    if learn is None:
        return benchmark
    rows, policies = learned_rows(benchmark, learn, space.inside("policies"))
    entries = all_entries(study, [*entries, *rows], baselines=False)
    return Benchmark(study, benchmark.simulator, entries, sizes, days, loaded | policies, notices)


def run_benchmark(benchmark: Benchmark, space: Workspace) -> Comparison:
    """Run the benchmark in the workspace, and store its result there."""
    with space.opened(Comparison.KIND, benchmark.identity, Comparison.files(), benchmark.notices()) as pool:
        if has_users_code := any(entry.controller.is_users for entry in benchmark.entries):
            pool.expect_heavy_work()
        record = Runner(benchmark, pool, Stages(space.progress)).result()
        space.tell_reuse(pool.reused, pool.mapped, has_users_code)
        return space.kept(Comparison(record.summary, record.tables, pool.reused))
