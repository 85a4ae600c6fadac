"""This module holds what a rollout leaves: its flows, summed over equal periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..envs.clock import to_index
from ..envs.devices.parts import Table
from ..envs.model.episodes import Episode
from ..envs.model.indices import COST
from ..envs.model.world import World


@dataclass(frozen=True, eq=False)
class Outcome:
    """An outcome is the result of one episode under one controller."""

    world: World
    episode: Episode
    tally: Table
    """A row for each period: the levels at its end, the sums of the other flows, and the peak import."""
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
        """Return the energies in kWh, carbon, discomfort, the cost part by part, and the peak import."""
        assembly = self.world.assembly
        columns = zip(assembly.flow_names, self.tally.sum(axis=0).tolist(), strict=False)
        sums = {name: total for name, total in columns if name not in assembly.store_names}
        energies = {
            f"{name}h": kw * self.world.step_hours for name, kw in sums.items() if name.endswith("_kw")
        }
        others = {name: value for name, value in sums.items() if not name.endswith("_kw")}
        return energies | others | {"peak_import_kw": float(self.tally[:, -1].max())}

    @property
    def trajectory(self) -> pd.DataFrame:
        """Return each step's conditions and flows. Levels and the band are those at the step's end."""
        if self.period_steps != 1:
            raise ValueError("This rollout kept only sums. Run it with period_steps=1 for a trajectory.")
        first, end = self.world.rows(self.episode)
        times = to_index(np.arange(self.episode.start, self.episode.end, self.world.step_seconds))
        conditions = pd.DataFrame(self.world.table[first:end], times, self.world.assembly.column_names)
        flows = pd.DataFrame(self.tally[:, :-1], times, self.world.assembly.flow_names)
        return conditions.drop(columns=flows.columns, errors="ignore").join(flows)
