"""Comparing controllers, from a study's settings to the stored result."""

import os
from collections.abc import Sequence

from ...codesign.evaluation.stages import Stages
from ...envs.data import DataLike
from ..report.reported import Reported
from ..results.workspace import Workspace
from ..studies.study import Study
from .contenders import contenders
from .contest import Contest, Referee
from .page import comparison_page
from .result import ComparisonRecord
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
    """

    _page, __str__ = comparison_page, comparison_text


def compare(
    controllers: Sequence[str] = (),
    study: Study | None = None,
    *,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    days: int = EPISODE_DAYS,
    baselines: bool = True,
    data: DataLike | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
    **further: float,
) -> Comparison:
    """Compare controllers with the baselines and the perfect-foresight bound, on the study's test years.

    Each controller is written as for `codwell compare -c`, as in "empc,forecast=realistic", "runs/ppo" or
    "my_agent:act". With `out`, the result is stored in that folder, and the same call resumes. `further`
    sizes go by name, and default to their largest.
    """
    study = study or Study()
    entered = contenders(study, [controllers] if isinstance(controllers, str) else controllers, baselines)
    sizes = {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further}
    contest = Contest(study, study.simulator(data), entered, sizes, days)
    return run_contest(contest, Workspace(out, workers, ray_address))


def run_contest(contest: Contest, space: Workspace) -> Comparison:
    with space.opened(Comparison.KIND, contest.identity, Comparison.files(), contest.warnings()) as pool:
        if has_users_code := any(entry.controller.is_users for entry in contest.entered):
            pool.expect_heavy_work()
        record = Referee(contest, pool, Stages(space.progress)).result()
        space.tell_reuse(pool.reused, pool.mapped, has_users_code)
        return space.kept(Comparison(record.summary, record.tables, pool.reused))
