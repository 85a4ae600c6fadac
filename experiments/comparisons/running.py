"""Comparing controllers, from a study's settings to the stored result."""

import os
from typing import Any

from ...codesign.evaluation.stages import Stages
from ...envs.data import DataLike
from ...envs.errors import InputError
from ...envs.scenarios import find_scenario
from ..report.render import Reported
from ..results.workspace import Workspace
from ..studies.scenarios import departure_notices, in_scenario
from ..studies.study import Study
from .contenders import contenders, from_python
from .contest import Contest, Referee
from .page import comparison_page
from .result import ComparisonRecord
from .standard import learned_rows, standard_rows
from .words import comparison_text

EPISODE_DAYS = 28


class Comparison(ComparisonRecord, Reported):
    """`summary` holds the main figures, and `tables` these DataFrames, each with a `controller` column:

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
    """

    _page, __str__ = comparison_page, comparison_text


def compare(
    controllers: Any = (),
    study: Study | None = None,
    *,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    days: int = EPISODE_DAYS,
    baselines: bool = True,
    scenario: str | None = None,
    learn: int | None = None,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **further: float,
) -> Comparison:
    """Compare controllers with the baselines and the perfect-foresight bound, on the study's test years.

    Args:
        controllers: A list. Each is written as for `codwell compare -c`, as in "empc,forecast=realistic",
            "runs/ppo" or "my_agent:act", or is a `Controller` or a function of a `View`. A dictionary names them,
            and a list within it is several seeds of one method, which share a row.
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        battery_kwh: The battery's capacity. The default is 16 in the paper's home.
        pv_panels: The number of panels. The default is 53 in the paper's home.
        days: About how long each episode is.
        baselines: Whether the rules and the EMPC run too.
        scenario: A named scenario, such as "wrong-model". It sets the home, the sizes and the baselines.
        learn: Also train the scenario's learners, each from this many seeds.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        out: The folder for the result and its report. The same call resumes there. Without it, nothing is stored.
        workers: The number of parallel workers. The default is one for each core, and 1 runs without Ray.
        ray_address: The `HOST:PORT` of a Ray cluster to join.
        **further: Other sizes by name. They default to their largest.
    """
    sizes, space = (
        {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further},
        Workspace(out, workers, ray_address),
    )
    contest = make_contest(
        controllers, study or Study(), data, sizes, days, baselines, scenario, learn, space
    )
    return run_contest(contest, space)


def make_contest(
    controllers: Any,
    study: Study,
    data: DataLike | None,
    sizes: dict[str, Any],
    days: int,
    baselines: bool,
    scenario: str | None,
    learn: int | None,
    space: Workspace,
) -> Contest:
    notes, standard = [], []
    if scenario is not None:
        given = {name: size for name, size in sizes.items() if size is not None}
        study, sizes = in_scenario(scenario, study), find_scenario(scenario).sizes | given
        notes = departure_notices(
            scenario, study, sizes, days != EPISODE_DAYS, data is not None or bool(study.data.paths)
        )
        standard, baselines = standard_rows(study) * baselines, False
    elif learn is not None:
        raise InputError(
            "--learn trains a scenario's learners. Name one with --scenario, or use `codwell train`."
        )
    own, loaded = from_python(study, controllers)
    entered = contenders(study, [*standard, *own], baselines) if learn is None or standard or own else []
    contest = Contest(study, study.simulator(data), entered, sizes, days, loaded, notes)
    if learn is None:
        return contest
    rows, policies = learned_rows(contest, learn, space.inside("policies"))
    entered = contenders(study, [*entered, *rows], False)
    return Contest(study, contest.simulator, entered, sizes, days, loaded | policies, notes)


def run_contest(contest: Contest, space: Workspace) -> Comparison:
    with space.opened(Comparison.KIND, contest.identity, Comparison.files(), contest.warnings()) as pool:
        if has_users_code := any(entry.controller.is_users for entry in contest.entered):
            pool.expect_heavy_work()
        record = Referee(contest, pool, Stages(space.progress)).result()
        space.tell_reuse(pool.reused, pool.mapped, has_users_code)
        return space.kept(Comparison(record.summary, record.tables, pool.reused))
