"""This module runs one cell of a sweep on a worker, and defines what the worker is sent for that."""

import functools
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.risk import measure
from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ...envs.data import Signals
from ...envs.devices.sizes import Design
from ...envs.devices.tariff import BY_THE_CLOCK
from ...envs.model.episodes import scenarios
from ..results.facts import TariffFacts
from ..results.notices import cycle_notices, discomfort_notices, full_cycles, shortfall_notices
from ..results.stored import as_notice
from ..results.vocabulary import Vocabulary, device_summaries
from ..runs.solving import solve
from ..studies.provenance import study_notices
from ..studies.study import Study
from .quotes import priced

_MEANS = (
    "bill_gbp",
    "carbon_gbp",
    "discomfort_gbp",
    "wear_gbp",
    "import_kwh",
    "export_kwh",
    "carbon_kg",
    "discomfort_kh",
)


@dataclass
class DataSet:
    """A `DataSet` names the data of a cell.

    Those that are not in the `Supplies` are read when the cell is sent or run.
    """

    key: str
    read: Callable[[], bytes] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Send a `read` that holds the bytes, since a worker cannot read the driver's file."""
        return {"key": self.key, "read": self.read and functools.partial(bytes, self.read())}


class Cell(NamedTuple):
    """A `Cell` is one study of the grid, or a baseline against which others are set."""

    key: str
    """The digest of all that decides the cell's result."""
    family: str
    """A digest that is the same for cells that can use each other's rollouts."""
    keys: dict[str, Any]
    """The keys of its study, but for [data]."""
    design: Design | None
    """The sizes, or None if the co-design is to choose them."""
    price_gbp: float | None
    """A quote's price, in place of the study's prices."""
    data: DataSet
    keep: bool
    """Whether `key` does stand for all of that, so that the result may be stored."""


@dataclass
class Supplies:
    """`Supplies` are what the driver has read from its disk for the cells. They are sent to each worker once."""

    signals: dict[str, Signals] = field(default_factory=dict)
    controllers: dict[str, bytes] = field(default_factory=dict)
    """The pickled controllers, by their settings. Each cell gets a new copy, so that none sees another's state."""
    workers: Workers | None = None
    """The workers over which a cell that runs in the driver spreads its rollouts."""
    _last: tuple[Any, Simulator] | None = None

    def simulator(self, study: Study, data: DataSet) -> Simulator:
        """Return a cell's simulator, which is the last cell's if they differ only in sizes or controller."""
        home, step_minutes = study.home, study.simulation.step_minutes
        key = data.key, home, study.forecast, step_minutes
        if self._last is None or self._last[0] != key:
            signals = pickle.loads(data.read()) if data.read else self.signals[data.key]
            self._last = key, Simulator(home, signals, study.forecast, step_minutes)
        simulator = self._last[1]
        if packed := self.controllers.get(study.controller.model_dump_json()):
            simulator.adopt(study.controller, pickle.loads(packed))
        return simulator


def run_cell(supplies: Supplies, cell: Cell, workers: Workers) -> dict[str, Any]:
    """Simulate a cell's design, or co-design one, and return its figures in types that the store takes."""
    study = Study.parse(cell.keys)
    simulator = supplies.simulator(study, cell.data)
    if cell.design is None:
        result = _co_design(study, simulator, workers)
    else:
        result = _simulate(study, simulator, workers, cell.design, cell.price_gbp)
    return result | {
        "by_the_clock": study.tariff.import_source(simulator.signals.table.columns) in BY_THE_CLOCK
    }


def _simulate(
    study: Study, simulator: Simulator, workers: Workers, design: Design, price_gbp: float | None
) -> dict[str, Any]:
    years, of_years = scenarios(simulator.signals)
    controller = simulator.prepare(study.controller, design=design)
    evaluator = Evaluator(simulator, years, study.risk, workers, key=simulator.digest(controller))
    table = evaluator.years(controller, design)
    investment_gbp = priced(study.home, design, price_gbp).annual_investment_gbp(design)
    table["annual_cost_gbp"] += investment_gbp - study.home.annual_investment_gbp(design)
    figures = {"investment_gbp": investment_gbp, "solver_fallbacks": evaluator.fallbacks}
    tariff = TariffFacts.of(simulator.world(), [each for year in years for each in year.weighted])
    notices = [
        *shortfall_notices(study.home, table.mean().to_dict()),
        *discomfort_notices(study.home, table.mean().to_dict()),
        *cycle_notices(study.home, full_cycles(study.home, design, table["discharging_kwh"].mean())),
        *study_notices(simulator, controller),
        *of_years,
    ]
    return _result(study, design, table, tariff, figures, notices)


def _co_design(study: Study, simulator: Simulator, workers: Workers) -> dict[str, Any]:
    """Run the whole method for a cell. The cost surface only serves a report, so it is left out."""
    study = study.model_copy(update={"search": study.search.replace(surface=False)})
    result = solve(study, simulator, workers)
    summary, years = result.summary, result.tables["years"]
    seen = years[(years["design"] == "chosen") & ~years["held_out"]]
    timing = ("horizon_hours", "step_minutes", "sampling_minutes") if study.controller.kind == "empc" else ()
    figures = {
        **{key: summary.controller[key] for key in timing},
        **summary.model_dump(include={"estimated_cost_gbp", "lower_bound_gbp"}),
        "mean_saving_gbp": summary.economics.mean_saving_gbp,
        **({"held_out_cost_gbp": summary.held_out.annual_cost_gbp} if summary.held_out else {}),
        "solver_fallbacks": summary.solver_fallbacks,
    }
    table = seen.drop(columns=["design", "held_out"]).set_index("year")
    assert summary.tariff is not None
    found = _result(study, result.design, table, summary.tariff, figures, summary.warnings)
    return found | {"nothing_bill_gbp": summary.nothing.bill_gbp}


def _result(
    study: Study,
    design: Design,
    years: pd.DataFrame,
    tariff: TariffFacts,
    more: dict[str, Any],
    notices: list[str],
) -> dict[str, Any]:
    annual, vocabulary = years["annual_cost_gbp"].to_numpy(), Vocabulary(study.home)
    figures = {
        "annual_cost_gbp": measure(study.risk, annual),
        "mean_cost_gbp": annual.mean(),
        "best_year_gbp": annual.min(),
        "worst_year_gbp": annual.max(),
        "investment_gbp": study.home.annual_investment_gbp(design),
        **{name: years[name].mean() for name in (*_MEANS, *vocabulary.further_totals)},
        "peak_import_kw": years["peak_import_kw"].max(),
        **tariff.model_dump(exclude={"description"}),
    }
    more = more | {
        "battery_cycles_per_year": full_cycles(study.home, design, years["discharging_kwh"].mean())
    }
    if not math.isfinite(figures["annual_cost_gbp"]):
        raise ArithmeticError("the annual cost is not a finite number")
    return {
        "design": design._asdict(),
        "figures": {name: float(value) for name, value in figures.items()} | more,
        "year_columns": " ".join(years.columns),
        "year_names": years.index.tolist(),
        "year_figures": years.to_numpy(float),
        "tariff": tariff.description,
        "headings": vocabulary.further_figures,
        "devices": device_summaries(study.home, years.mean().to_dict(), " a year"),
        "warnings": list(map(str, notices)),  # The store takes only plain types.
        "warning_codes": [as_notice(notice).code for notice in notices],
    }
