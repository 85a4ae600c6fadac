"""This module tunes the price rule in closed loop, one threshold at a time."""

import functools
import math
from collections.abc import Sequence

from ...envs.clock import DAY
from ...envs.devices.sizes import Design
from ...envs.model.episodes import Episode, Span
from ...envs.model.world import World
from ..base import rollout
from .baselines import PriceRule, RuleSettings

_WINDOWS = (1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24)
_FACTORS = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 5, 10)
_MARGINS = (-12, -8, -4, -2, -1, 0, 1, 2, 3, 4, 6, 8, 12)
_CHOICES: dict[str, Sequence[float]] = {
    "charge_factor": _FACTORS,
    "charge_window_hours": _WINDOWS,
    "charge_margin_p": _MARGINS,
    "discharge_factor": _FACTORS,
    "discharge_window_hours": _WINDOWS,
    "discharge_margin_p": _MARGINS,
    "preheat_ratio": (0, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.1),
    "preheat_window_hours": _WINDOWS,
    "preheat_hours": (0, 0.5, 1, 2, 3, 4, 6, 8, 12, 24),
}
_REACH, _MOST_WEEKS, _WEEK = 2, 52, 7 * DAY


def tune_price_rule(world: World, design: Design, spans: Sequence[Span], margin_c: float = 0) -> RuleSettings:
    """Return thresholds that no small change improves, on a year's worth of weeks spread evenly over `spans`."""
    weeks = spread_weeks(spans)

    @functools.cache
    def cost_gbp(settings: RuleSettings) -> float:
        rule = PriceRule(margin_c, **dict(settings))
        return math.fsum(rollout(rule, world, design, week).operating_cost_gbp for week in weeks)

    best, last = RuleSettings(), None
    while best != last:
        last = best
        for name in _CHOICES:
            while (better := min([best, *_neighbours(best, name)], key=cost_gbp)) != best:
                best = better
    return RuleSettings.parse(dict(best))


def _neighbours(settings: RuleSettings, name: str) -> list[RuleSettings]:
    index = _CHOICES[name].index(getattr(settings, name))
    values = _CHOICES[name][max(index - _REACH, 0) : index + _REACH + 1]
    return [settings.replace(**{name: value}) for value in values]


def spread_weeks(spans: Sequence[Span]) -> list[Episode]:
    weeks = [Episode(at, min(at + _WEEK, end)) for start, end in spans for at in range(start, end, _WEEK)]
    count = min(len(weeks), _MOST_WEEKS)
    return [weeks[index * len(weeks) // count] for index in range(count)]
