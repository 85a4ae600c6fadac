"""This module runs cells so that nothing is simulated twice.

The driver's store keeps each finished cell, and the rollouts of each family of cells. The first cell of a family
runs before the others, which are then sent with its rollouts, so workers need no disk.
"""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any, cast

from ...codesign.storage.store import EvaluationStore
from ...codesign.workers import Workers
from .cells import Cell, Supplies, run_cell

# One cell's rollouts keep about as many workers busy as the data have years.
_WORKERS_FOR_ONE_CELL = 10

Results = dict[str, Any]


@dataclass
class _Task:
    """A `_Task` is a cell on its way to a worker.

    `Workers.map` tells results apart by their items' fields, so the cell's key is its only field.
    """

    key: str
    its_cell: InitVar[Cell]
    its_rollouts: InitVar[Callable[[], Results]]

    def __post_init__(self, its_cell: Cell, its_rollouts: Callable[[], Results]) -> None:
        self.cell, self.rollouts = its_cell, its_rollouts

    def __getstate__(self) -> dict[str, Any]:
        """Read the rollouts as late as can be, so that they include those of every cell that is back."""
        return vars(self) | {"rollouts": functools.partial(dict, self.rollouts())}


@dataclass
class _CellStore:
    """A `_CellStore` is the store that a cell sees.

    In the driver it writes through, so that an interrupted cell resumes.
    """

    known: Results
    behind: EvaluationStore | None
    new: Results = dataclasses.field(default_factory=dict)

    def get(self, keys: Sequence[str]) -> Results:
        if self.behind is not None:
            self.new |= self.behind.get(key for key in keys if key not in self.known)
        return {key: held[key] for held in (self.known, self.new) for key in keys if key in held}

    def put(self, results: Mapping[str, Any]) -> None:
        self.new |= results
        if self.behind is not None:
            self.behind.put(results)


@dataclass
class _SweepStore:
    """A `_SweepStore` is the store that the map over cells sees.

    It takes the rollouts out of each result as that arrives.
    """

    store: EvaluationStore
    wanted: Callable[[str], bool]
    """Whether a family's rollouts may be needed again."""

    def rollouts(self, family: str) -> Results:
        return self.store.get(self._listed(family))

    def get(self, keys: Iterable[str]) -> Results:
        return {}  # Finished cells are left out of the map.

    def put(self, results: Mapping[str, Any]) -> None:
        for result in results.values():
            key, family, keep, rollouts = result.pop("to_store")
            if rollouts and self.wanted(family):
                self.store.put(rollouts | {family: sorted({*self._listed(family), *rollouts})})
            if keep:
                self.store.put({key: result})

    def _listed(self, family: str) -> list[str]:
        return list(self.store.get([family]).get(family, []))


def _work(supplies: Supplies, task: _Task) -> Results:
    workers = supplies.workers or Workers(1)
    cell_store = _CellStore(task.rollouts(), own := workers.store)
    workers.store = cast(Any, cell_store)
    try:
        result = run_cell(supplies, task.cell, workers)
    finally:
        workers.store = own
    return result | {"to_store": (task.cell.key, task.cell.family, task.cell.keep, cell_store.new)}


def run_cells(
    cells: Sequence[Cell],
    supplies: Supplies,
    pool: Workers,
    store: EvaluationStore,
    on_done: Callable[[int], None],
    may_crash: bool,
) -> Results:
    """Return the dictionary of `run_cell`, or a `Failure`, by each cell's key.

    `store` is the pool's, or else a temporary one. A worker takes a whole cell. But a few cells for many workers take
    turns, each using all the workers. That runs some of a cell in this process, so it is never done with code that
    might crash.
    """
    results: Results = {}
    own, members = pool.store, Counter(cell.family for cell in cells)
    sweep_store = _SweepStore(store, lambda family: own is not None or members[family] > 1)
    # Each `Shared` is sent to a worker once.
    in_turn, whole = (
        pool.share(dataclasses.replace(supplies, workers=each), key="") for each in (pool, None)
    )
    for wave in _waves(cells):
        take_turns = 2 * len(wave) <= min(pool.at_once, _WORKERS_FOR_ONE_CELL) and not may_crash
        runner, shared = (Workers(1), in_turn) if take_turns else (pool, whole)
        tasks = [_Task(cell.key, cell, functools.partial(sweep_store.rollouts, cell.family)) for cell in wave]
        runner.store = cast(Any, sweep_store)
        try:
            done = runner.map(_work, shared, tasks, on_done=on_done, keep=True, errors="return")
        finally:
            pool.store = own
        results |= {cell.key: result for cell, result in zip(wave, done, strict=True)}
    return results


def _waves(cells: Sequence[Cell]) -> list[list[Cell]]:
    """Group the cells: the first of each family and then the others, for fixed designs and then for co-designs."""
    firsts = {cell.family: cell.key for cell in reversed(cells)}

    def wave(cell: Cell) -> tuple[bool, bool]:
        return cell.design is None, cell.key != firsts[cell.family]

    return [list(alike) for _, alike in itertools.groupby(sorted(cells, key=wave), wave)]
