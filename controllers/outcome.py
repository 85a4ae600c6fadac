"""What a rollout leaves: its flows, summed over equal periods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..envs._numba.jit import inlined
from ..envs.clock import to_index
from ..envs.model.episodes import Episode
from ..envs.model.physics import Conditions, Flows, Table
from ..envs.model.world import World

# A tally has a row for each period: the state at its end, the sums of the other flows, and the peak import.
STATES, PEAK = 2, len(Flows._fields)
COST = Flows._fields.index("operating_cost_gbp")


@inlined
def add_to_tally(row: Table, flows: Flows) -> None:
    for index, value in enumerate(flows):
        row[index] = value if index < STATES else row[index] + value
    row[PEAK] = max(row[PEAK], flows.import_kw)


def new_tally(steps: int, period_steps: int) -> Table:
    return np.zeros((-(-steps // period_steps), PEAK + 1))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of one episode under one controller."""

    world: World
    episode: Episode
    tally: Table
    period_steps: int
    seconds: float
    """Wall time of the rollout."""
    fallbacks: int = 0
    """Plans that HiGHS made because the network simplex failed."""

    @property
    def steps(self) -> int:
        return (self.episode.end - self.episode.start) // self.world.step_seconds

    @property
    def operating_cost_gbp(self) -> float:
        return float(self.tally[:, COST].sum())

    @property
    def totals(self) -> dict[str, float]:
        """Energies in kWh, carbon, discomfort, the cost part by part, and the peak import."""
        sums = dict(zip(Flows._fields[STATES:], self.tally[:, STATES:PEAK].sum(axis=0).tolist(), strict=True))
        energies = {
            f"{name}h": kw * self.world.step_hours for name, kw in sums.items() if name.endswith("_kw")
        }
        others = {name: value for name, value in sums.items() if not name.endswith("_kw")}
        return energies | others | {"peak_import_kw": float(self.tally[:, PEAK].max())}

    @property
    def trajectory(self) -> pd.DataFrame:
        """Each step's conditions and flows. Temperature, charge and the band are those at the step's end."""
        if self.period_steps != 1:
            raise ValueError("This rollout kept only sums. Run it with period_steps=1 for a trajectory.")
        first, end = self.world.rows(self.episode)
        times = to_index(np.arange(self.episode.start, self.episode.end, self.world.step_seconds))
        conditions = pd.DataFrame(self.world.table[first:end], times, Conditions._fields).drop(
            columns="load_kw"
        )
        return conditions.join(pd.DataFrame(self.tally[:, :PEAK], times, Flows._fields))
