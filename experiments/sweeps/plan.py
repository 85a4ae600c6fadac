"""This module checks every cell of a sweep, and reads all that the cells need, before any of them runs."""

import difflib
import functools
import pickle
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple, Self

import cloudpickle

from ...codesign.evaluation.stages import Progress
from ...codesign.storage.encoding import fingerprint
from ...controllers.mpc.settings import EmpcSettings
from ...controllers.settings import ControllerSettings, make_controller
from ...envs.data import DataLike, Signals
from ...envs.data.load import lacking
from ...envs.devices import registry
from ...envs.devices.sizes import Design, listed
from ...envs.errors import InputError
from ...envs.model.episodes import Scenario, scenarios
from ...envs.notices import Notice
from ...envs.version import NO_DIGEST, code_version
from ..runs.solving import hold_out
from ..studies.overrides import flattened, merged, parse_value
from ..studies.provenance import data_facts
from ..studies.study import Study
from .axes import NAMED, QUOTE, Axes, Keys, describe
from .baselines import PRESET, Layers, layers, own_rates
from .cells import Cell, DataSet, Supplies
from .quotes import PRICE, check_design

# Data beyond this wait in a temporary file and travel with their cells, so a sweep may cover any number of homes.
_SHARED_BYTES = 64 << 20


class _Loaded(NamedTuple):
    """A `_Loaded` is what is kept at hand of one [data] section."""

    data_set: DataSet
    columns: list[str]
    scenarios: list[Scenario]
    facts: dict[str, Any]


class Row(NamedTuple):
    """A `Row` is a cell of the grid with its baselines."""

    varied: Keys
    cell: Cell
    today: Cell
    nothing: Cell | None
    """The home with nothing bought. A co-design has None, and simulates its own under its chosen controller."""
    source: tuple[str, str]
    """The digests of its data and its controller."""


class SweepPlan:
    """A `SweepPlan` holds the checked `rows`, in the grid's order. As a context manager, it closes its spare file."""

    def __init__(self, study: Study, grid: Axes, sizes: Mapping[str, Any], data: DataLike | None) -> None:
        self.study, self.grid, self._data = study, grid, data
        self.sizes = {name: size for name, size in sizes.items() if size is not None}
        if twice := [name for name in self.sizes if name in grid.columns]:
            raise InputError(f"{twice[0]} is both given and varied. Leave one out.")
        if data is not None and "data.paths" in grid.columns:
            raise InputError("data.paths is varied, so it cannot be replaced by `data`. Leave one out.")
        self.rows: list[Row] = []
        self.notices: list[Notice] = []
        self.supplies = Supplies()
        self.days: dict[str, float] = {}
        """The length of each data set."""
        self.has_users_code = False
        self._loaded: dict[tuple[str, bool], _Loaded] = {}
        self._digests: dict[str, str] = {}
        self._baselines: dict[str, Cell] = {}
        self._bytes = 0
        self._spare: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._spare is not None:
            self._spare.close()

    def check(self, progress: Progress) -> None:
        """Make the rows, and refuse the first cell that is wrong."""
        progress.begin("Checking the cells", self.grid.size)
        for row in self.rows_of(self.grid, self.sizes):
            self.rows.append(row)
            progress.advance(1)
        progress.end()
        if PRESET in self.grid.columns and (keys := own_rates(self.study.tariff)):
            text = (
                f"Each preset brings its own rates, so only today's tariff has the study's {listed(keys)}. "
                "To give every preset such a key, make it an axis with one value."
            )
            self.notices.append(Notice("replaced_rates", text))

    def rows_of(self, grid: Axes, sizes: Mapping[str, Any]) -> Iterator[Row]:
        """Yield the rows of any grid over this study."""
        base = self.study.model_dump(exclude_unset=True) | dict(sizes)
        for changes in grid:
            varied = flattened(merged(*changes.values()))
            try:
                yield self._row(layers(base, grid, changes), varied, grid, QUOTE in changes)
            except InputError as error:
                raise InputError(
                    f"in the cell {describe(varied)}:\n{error}{_range_advice(self.study, varied)}"
                ) from None

    def identity(self, rows: Sequence[Row], grid: Axes, sizes: Mapping[str, Any]) -> dict[str, Any]:
        """Return what makes two sweeps the same. As for a run, data and controllers count by their content."""
        data, controllers = map(set, zip(*(row.source for row in rows), strict=True))
        return dict(self.study) | {
            "data": self.study.data.replace(paths=()),
            "vary": grid.axes,
            "sizes": sizes,
            "data_fingerprint": fingerprint(data)[:16],
            "controller_digest": NO_DIGEST
            if NO_DIGEST in controllers
            else fingerprint(controllers - {""})[:16],
        }

    @property
    def data_facts(self) -> list[dict[str, Any]]:
        return [loaded.facts for loaded in self._loaded.values()]

    def _row(self, keys: Layers, varied: Keys, grid: Axes, is_quote: bool) -> Row:
        price_gbp = keys.cell.pop(PRICE) if is_quote else None
        study = Study.parse(_sections(keys.cell))
        sizes = {name: keys.cell[name] for name in study.sizes.names if name in keys.cell}
        if unknown := keys.cell.keys() - {*_sections(keys.cell), *NAMED, *sizes}:
            _refuse(min(unknown), study)
        if is_quote and (unpriced := [name for name in sizes if grid.varies_beside_quotes(name)]):
            raise InputError(
                f"{unpriced[0]} is varied, but a quote has one price, so the larger sizes would be free. "
                "Write a quote for each size."
            )
        is_fixed = is_quote or any(size is not None for size in sizes.values())
        design = study.sizes.design([], sizes) if is_fixed else None
        if design is None:
            study.check_subsample_length()
            study.sizes.check_count()
            hold_out(study, self._load(study).scenarios)
        elif price_gbp is not None:
            check_design(study.home, design, price_gbp)
        cell = self._cell(study, keys.cell, design, price_gbp)
        nothing = self._baseline(keys.nothing) if is_fixed else None
        try:
            today = self._baseline(keys.today)
        except InputError as error:
            today = self._baseline(keys.today | {"tariff": keys.cell.get("tariff", {})})
            text = (
                f"Each cell's saving is on its own tariff, as the study's cannot be priced: {error} Describe "
                "today's tariff in the study to compare them."
            )
            self.notices.append(Notice("unpriced_tariff", text))
        settled = varied | (design._asdict() if design else {})
        shown = {key: settled.get(key, _setting(study, key)) for key in grid.columns}
        source = self._load(study).facts["fingerprint"], self._digest(study.controller)
        return Row(varied=shown, cell=cell, today=today, nothing=nothing, source=source)

    def _baseline(self, keys: Keys) -> Cell:
        """Return a baseline's cell. Only its bill is used, so homes that differ only in capital cost share one."""
        keys = _sections(keys)
        if (text := repr(keys)) not in self._baselines:
            study = Study.parse(keys)
            cell = self._cell(study, keys, study.owned)
            if not self._digest(study.controller):  # Code from a file can read any price.
                cell = cell._replace(
                    key=fingerprint((cell.family, study.tariff.model_dump_json(), study.annual_standing_gbp))
                )
            self._baselines[text] = cell
        return self._baselines[text]

    def _cell(self, study: Study, keys: Keys, design: Design | None, price_gbp: float | None = None) -> Cell:
        home, loaded = study.home, self._load(study)
        if problems := lacking(loaded.columns, home.needs()):
            raise InputError("\n".join(problems))
        running = study.model_dump_json(include={"forecast", "simulation", "controller"})
        digest = self._digest(study.controller)
        origin = code_version(), loaded.data_set.key, digest
        family = fingerprint((origin, home.operating_key(), running, design))
        price = None if price_gbp is None else float(price_gbp)
        key = fingerprint((family, study.model_dump_json(exclude={"data"}), price))
        sections = {name: part for name, part in _sections(keys).items() if name != "data"}
        return Cell(
            key=key,
            family=family,
            keys=sections,
            design=design,
            price_gbp=price,
            data=loaded.data_set,
            keep=digest != NO_DIGEST and not home.registered_devices,
        )

    def _load(self, study: Study) -> _Loaded:
        key = study.data.model_dump_json(), bool(study.pv.measured_kwp)  # Only then is generation read.
        if key not in self._loaded:
            simulator = study.simulator(self._data)
            signals = simulator.signals
            data_set, years = self._put_away(signals), scenarios(signals)[0]
            self._loaded[key] = _Loaded(
                data_set=data_set,
                columns=list(signals.table.columns),
                scenarios=years,
                facts=data_facts(simulator),
            )
            self.days[data_set.key] = sum(year.days for year in years)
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


def _sections(keys: Keys) -> Keys:
    return {
        name: part
        for name, part in keys.items()
        if name in Study.model_fields or registry.is_registered(name)
    }


def _refuse(name: str, study: Study) -> None:
    """Refuse a key that is neither a section nor a size."""
    sizes = study.sizes.names
    close = difflib.get_close_matches(
        name, [*sizes, *Study.model_fields, *registry.registered_sections()], n=1
    )
    fix = f"Did you mean {close[0]}? " if close else ""
    raise InputError(
        f"{name}: unknown key. {fix}Use a size ({', '.join(sizes)}) or a study's SECTION.KEY. {registry.HOW_TO_ADD}"
    )


def _range_advice(study: Study, varied: Keys) -> str:
    """Advise on writing a range, if a key that takes a number was given a text such as 0:20."""
    for key, value in varied.items():
        ends = isinstance(value, str) and re.fullmatch(r"(-?[\d.]+?)(?::|-|\.\.\.?)(-?[\d.]+)", value)
        if ends and (key in study.sizes.names or _wants_number(study, key, value, ends.groups())):
            return f" For a range, write FIRST:LAST:STEP, as in {key}={ends[1]}:{ends[2]}:1."
    return ""


def _wants_number(study: Study, key: str, text: str, ends: Sequence[str]) -> bool:
    """Return whether a key refuses this text, but takes one of its ends."""

    def takes(value: Any) -> bool:
        try:
            study.with_keys({key: value})
        except InputError:
            return False
        return True

    return not takes(text) and any(takes(parse_value(end)) for end in ends)


def _setting(study: Study, key: str) -> Any:
    """Return the value of a key that only other cells set. Only an EMPC has a horizon and the like."""
    if study.controller.kind != "empc" and key.removeprefix("controller.") in EmpcSettings.model_fields:
        return None
    value: Any = study
    for name in key.split("."):
        value = value.get(name) if isinstance(value, Mapping) else getattr(value, name, None)
    return value


def _read(file: IO[bytes], start: int, size: int) -> bytes:
    file.seek(start)
    return file.read(size)
