"""This module describes the tariff that a result rests on, so that a wrong one is noticed."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ...envs.model.episodes import Episode
from ...envs.model.indices import EXPORT, IMPORT
from ...envs.model.world import World
from ..currency import in_currency
from .stored import Frozen


class TariffFacts(Frozen):
    """`TariffFacts` are a tariff's description and its mean prices, which are over time, whatever the home uses."""

    description: str
    mean_import_p_per_kwh: float
    mean_export_p_per_kwh: float

    @classmethod
    def of(cls, world: World, weighted: Sequence[tuple[Episode, float]]) -> Self:
        """Average the prices over episodes, each of which comes with the weight of one of its days."""
        means = [
            world.table[slice(*world.rows(episode)), [IMPORT, EXPORT]].mean(axis=0) for episode, _ in weighted
        ]
        imports, exports = np.average(
            means, axis=0, weights=[each.days * weight for each, weight in weighted]
        )
        home = world.home
        description = in_currency(home.tariff.describe(world.signals.table.columns), home.finance.currency)
        return cls(description=description, mean_import_p_per_kwh=imports, mean_export_p_per_kwh=exports)

    def __str__(self) -> str:
        return (
            f"Tariff: {self.description}. Averaged over time, a kWh costs "
            f"{self.mean_import_p_per_kwh:.1f} p and sells for {self.mean_export_p_per_kwh:.1f} p."
        )
