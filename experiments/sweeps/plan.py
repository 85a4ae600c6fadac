"""Checking every cell of a sweep, and reading all that the cells need, before any of them runs."""

import functools
import json
import pickle
import tempfile
from collections.abc import Mapping
from typing import IO, Any, NamedTuple, Self

import cloudpickle

from ...codesign.evaluation.stages import Progress
from ...codesign.storage.encoding import fingerprint
from ...controllers.mpc.settings import EmpcSettings
from ...controllers.settings import ControllerSettings, make_controller
from ...envs.data import DataLike, Signals
from ...envs.data.load import lacking
from ...envs.errors import InputError
from ...envs.model.episodes import Scenario, scenarios
from ..runs.solving import hold_out
from ..studies.overrides import flattened
from ..studies.provenance import data_facts
from ..studies.study import Study
from .axes import CASE, Axes, Keys, merged
from .cells import Cell, DataSet, Supplies

# Data beyond this wait in a temporary file and travel with their cells, so a sweep may cover any number of homes.
_SHARED_BYTES = 64 << 20


class _Loaded(NamedTuple):
    """What is kept at hand of one [data]."""

    data_set: DataSet
    columns: list[str]
    scenarios: list[Scenario]
    facts: dict[str, Any]


class SweepPlan:
    """A context manager. `cells` are in the grid's order, and `rows` hold the varied keys of each."""

    def __init__(self, study: Study, grid: Axes, sizes: Mapping[str, Any], data: DataLike | None) -> None:
        self.study, self.grid, self._data = study, grid, data
        self._sizes = {name: size for name, size in sizes.items() if size is not None}
        if twice := [name for name in self._sizes if name in grid.columns]:
            raise InputError(f"{twice[0]} is both given and varied. Leave one out.")
        if data is not None and "data.paths" in grid.columns:
            raise InputError("data.paths is varied, so it cannot be replaced by `data`. Leave one out.")
        self.cells: list[Cell] = []
        self.rows: list[Keys] = []
        self.supplies = Supplies()
        self.days = 0.0
        """The length of the data, summed over the cells."""
        self.has_users_code = False
        self._loaded: dict[str, _Loaded] = {}
        self._digests: dict[str, str] = {}
        self._bytes = 0
        self._spare: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._spare is not None:
            self._spare.close()

    def check(self, progress: Progress) -> None:
        base = self.study.model_dump(exclude_unset=True) | self._sizes
        progress.begin("Checking the cells", self.grid.size)
        for changes in self.grid:
            try:
                self._add(merged(base, changes), flattened(changes))
            except InputError as error:
                raise InputError(f"in the cell {describe(flattened(changes))}:\n{error}") from None
            progress.advance(1)
        progress.end()

    @property
    def identity(self) -> dict[str, Any]:
        """As for a run, the study's data and controllers count by their content."""
        return dict(self.study) | {
            "data": self.study.data.replace(paths=()),
            "vary": self.grid.axes,
            "sizes": self._sizes,
            "data_fingerprint": fingerprint({facts["fingerprint"] for facts in self.data_facts})[:16],
            "controller_digest": fingerprint(set(self._digests.values()))[:16],
        }

    @property
    def data_facts(self) -> list[dict[str, Any]]:
        return [loaded.facts for loaded in self._loaded.values()]

    def _add(self, keys: Keys, varied: Keys) -> None:
        keys.pop(CASE, None)
        study = Study.parse({name: value for name, value in keys.items() if name in Study.model_fields})
        sizes = {name: keys.pop(name) for name in study.sizes.names if name in keys}
        if keys.keys() - Study.model_fields.keys():
            Study.parse(keys)  # This explains the key that is neither a section nor a size.
        home, loaded = study.home, self._load(study)
        if problems := lacking(loaded.columns, home.needs()):
            raise InputError("\n".join(problems))
        design = home.sizes.design([], sizes) if any(size is not None for size in sizes.values()) else None
        if design is None:
            study.check_subsample_length()
            hold_out(study, loaded.scenarios)
        keys.pop("data", None)
        self.cells.append(Cell(keys, design, loaded.data_set, self._digest(study.controller)))
        settled = varied | (design._asdict() if design else {})
        self.rows.append({key: settled.get(key, _setting(study, key)) for key in self.grid.columns})
        self.days += sum(scenario.days for scenario in loaded.scenarios)

    def _load(self, study: Study) -> _Loaded:
        key = study.data.model_dump_json()
        if key not in self._loaded:
            simulator = study.simulator(self._data)
            signals = simulator.signals
            columns, years = list(signals.table.columns), scenarios(signals)[0]
            self._loaded[key] = _Loaded(self._put_away(signals), columns, years, data_facts(simulator))
        return self._loaded[key]

    def _put_away(self, signals: Signals) -> DataSet:
        content = signals.fingerprint, signals.years, signals.synthetic, signals.warnings
        data_set = DataSet(fingerprint(content))
        self._bytes += int(signals.table.memory_usage().sum())
        if not self._loaded or self._bytes <= _SHARED_BYTES:
            self.supplies.signals[data_set.key] = signals
            return data_set
        self._spare = self._spare or tempfile.TemporaryFile()  # noqa: SIM115 - closed with the plan
        start = self._spare.tell()
        size = self._spare.write(pickle.dumps(signals))
        data_set.read = functools.partial(_read, self._spare, start, size)
        return data_set

    def _digest(self, settings: ControllerSettings) -> str:
        """Load a controller that lives in a file, so that workers need no disk."""
        if not (settings.is_users or settings.kind == "policy"):
            return ""
        key = settings.model_dump_json()
        if key not in self._digests:
            controller = make_controller(settings)
            self._digests[key] = getattr(controller, "digest", "")
            self.supplies.controllers[key] = cloudpickle.dumps(controller)
            self.has_users_code |= settings.is_users
        return self._digests[key]


def describe(keys: Keys) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in keys.items()) or "with no keys"


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _setting(study: Study, key: str) -> Any:
    """The value of a key that only other cells set. Only an EMPC has a horizon and the like."""
    if study.controller.kind != "empc" and key.removeprefix("controller.") in EmpcSettings.model_fields:
        return None
    value: Any = study
    for name in key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return value


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)
