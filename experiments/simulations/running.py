"""This module simulates one design under one controller, over one episode."""

from ...controllers.outcome import Outcome
from ...controllers.simulator import Simulator
from ...envs.clock import Instant, to_seconds, to_timestamp
from ...envs.data import DataLike
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode, duration
from ..studies.study import Study


def simulate(
    study: Study | None = None,
    *,
    battery_kwh: float | None = None,
    pv_panels: int | None = None,
    start: Instant | None = None,
    days: float = 7,
    data: DataLike | None = None,
    **further: float,
) -> Outcome:
    """Run the study's controller in closed loop. The result has the `totals` and each step's `trajectory`.

    Args:
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        battery_kwh: The battery's capacity. The default is what the home owns.
        pv_panels: The number of panels. The default is what the home owns.
        start: A date or time, which is UTC unless it has an offset. The default is the data's start.
        days: The length, which may be a fraction.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        **further: Other sizes by name. They default to what the home owns.

    Example:
        >>> from codwell.experiments import simulate
        >>> outcome = simulate(battery_kwh=10, pv_panels=12, start="2015-06-01", days=2)
        >>> len(outcome.trajectory)
        192
        >>> outcome.totals["pv_kwh"] > 0
        True
    """
    study = study or Study()
    design = study.sizes.design([], {"battery_kwh": battery_kwh, "pv_panels": pv_panels, **further})
    return simulate_loaded(study, load_for_window(study, data, start, days), design, start, days)


def load_for_window(study: Study, data: DataLike | None, start: Instant | None, days: float) -> Simulator:
    """Load the study's data. Synthetic data are made for the window's own years, unless the study names others."""
    if start is not None and data is None and not study.data.paths and not study.data.years:
        first = to_seconds(start)
        years = range(to_timestamp(first).year, to_timestamp(first + max(duration(days) - 1, 0)).year + 1)
        study = study.with_keys({"data.years": list(years)})
    return study.simulator(data)


def simulate_loaded(
    study: Study, simulator: Simulator, design: Design, start: Instant | None, days: float
) -> Outcome:
    """Simulate a design on data that are loaded."""
    world = simulator.world(study.controller)
    episode = Episode.of(to_timestamp(world.spans[0][0]) if start is None else start, days)
    world.rows(episode)
    controller = simulator.prepare(study.controller, design=design)
    simulator.warm_up(controller)
    return simulator.run(controller, design, episode, 0)
