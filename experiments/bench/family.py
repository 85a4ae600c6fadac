"""This module holds the fast EMPC against HiGHS on the exact LP, for the family home with its two masses."""

from collections.abc import Iterator

from ...controllers.base import rollout
from ...controllers.mpc.empc import EMPC
from ...envs.clock import QUARTER, to_timestamp
from ...envs.data import Signals
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecast
from ...envs.model.home import Home
from ...envs.model.world import World
from ..studies.cases import CASES
from .figures import Figure, least_seconds

_WEEKS = {"winter": "01-21", "spring": "04-08", "summer": "07-08"}


def family(signals: Signals) -> Iterator[Figure]:
    """Compare cost and speed on three weeks of the last year that has them all, with each size in mid-range."""
    world = World(Home.among(CASES["family"].sections), signals, Forecast(), QUARTER)
    design = world.assembly.sizes.design(
        [size.values[len(size.values) // 2] for size in world.assembly.sizes]
    )
    weeks = _last_weeks(world)
    if not weeks:
        yield Figure("three weeks", None, "", note="It needs data from 21 January to 15 July of one year.")
        return
    fast, exact, steps = EMPC(), EMPC(solver="highs"), 0
    for name, week in weeks.items():
        ours, theirs = (rollout(each, world, design, week) for each in (fast, exact))
        more_gbp, steps = ours.operating_cost_gbp - theirs.operating_cost_gbp, steps + ours.steps
        allowed_gbp = max(0.01 * abs(theirs.operating_cost_gbp), 0.15)
        yield Figure(f"a {name} week with HiGHS", theirs.operating_cost_gbp, "£")
        yield Figure("  the network's cost above it", more_gbp, "£", at_most=allowed_gbp)
    (seconds,) = least_seconds(lambda: [rollout(fast, world, design, week) for week in weeks.values()])
    yield Figure("network simplex, whole step", 1e6 * seconds / steps, "µs")
    theirs_seconds = exact._mpc.solvers[0].solve_seconds
    yield Figure("HiGHS, warm", 1e6 * theirs_seconds / steps, "µs", theirs_seconds / seconds, at_least=20)


def _last_weeks(world: World) -> dict[str, Episode]:
    for start, end in reversed(world.spans):
        for year in range(to_timestamp(end).year, to_timestamp(start).year - 1, -1):
            weeks = {name: Episode.of(f"{year}-{day}", 7) for name, day in _WEEKS.items()}
            if all(start <= week.start and week.end <= end for week in weeks.values()):
                return weeks
    return {}
