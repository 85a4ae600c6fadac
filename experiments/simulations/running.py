"""One design and controller over one episode."""

from __future__ import annotations

from ...controllers.outcome import Outcome
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import HOUR, Instant, to_seconds, to_timestamp
from ...envs.data import DataLike
from ...envs.model.episodes import Episode, duration
from ...envs.model.home import Design, Home
from ..studies.study import Study


def simulate(
    study: Study | None = None,
    *,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    start: Instant | None = None,
    days: float = 7,
    data: DataLike | None = None,
) -> Outcome:
    """Run the study's controller in closed loop. Sizes default to those owned, and `start` to the data's."""
    study = study or Study()
    simulator = load_for_window(study, data, start, days)
    return simulate_loaded(study, simulator, battery_kwh, pv_panels, start, days)


def load_for_window(study: Study, data: DataLike | None, start: Instant | None, days: float) -> Simulator:
    """Synthetic data are made for the window's own years, unless the study names others."""
    if start is not None and data is None and not study.data.paths and not study.data.years:
        first = to_seconds(start)
        years = range(to_timestamp(first).year, to_timestamp(first + max(duration(days) - 1, 0)).year + 1)
        study = study.with_keys({"data.years": list(years)})
    return study.simulator(data)


def simulate_loaded(
    study: Study,
    simulator: Simulator,
    battery_kwh: float | None,
    pv_panels: int | None,
    start: Instant | None,
    days: float,
) -> Outcome:
    world = simulator.world(study.controller)
    design = owned_unless_given(simulator.home, battery_kwh, pv_panels)
    episode = Episode.of(to_timestamp(world.spans[0][0]) if start is None else start, days)
    world.rows(episode)
    controller = simulator.prepare(study.controller, design=design)
    warm_up(simulator, controller)
    return simulator.run(controller, design, episode, 0)


def owned_unless_given(home: Home, battery_kwh: float | None, pv_panels: int | None) -> Design:
    return home.design(
        home.owned.battery_kwh if battery_kwh is None else battery_kwh,
        home.owned.pv_panels if pv_panels is None else pv_panels,
    )


def warm_up(simulator: Simulator, controller: ControllerSettings) -> None:
    """Run one hour, so that compiling is done once, and is in no timing."""
    start = simulator.world().spans[0][0]
    simulator.run(controller, simulator.home.owned, Episode(start, start + HOUR))
