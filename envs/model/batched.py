"""The models of many copies of a home, in the form that a kernel can loop over."""

from typing import Any, NamedTuple, cast

import numpy as np

from .._numba.jit import inlined
from ..devices.parts import Meter, Table
from .tables import CompressorRow, InverterRow, Model, StructureRow, dtype_of

_TABLES = 5
_index: Any = np.int64
"""The type that a `Model` from Python has, so that kernels are compiled once for both."""


class _Singles(NamedTuple):
    meter: Meter
    inverter: InverterRow
    compressor: CompressorRow
    structure: StructureRow


class BatchedModel(NamedTuple):
    """`sizes` has a row for each copy. The arrays before it have one too, or a single row that all copies share."""

    stores: Any
    links: Any
    gains: Any
    loads: Any
    supplies: Any
    singles: Any
    sizes: Table
    step_hours: float


def stacked(model: Model, count: int) -> BatchedModel:
    """Copies that share a model's tables."""
    tables = [np.array([table]) for table in model[:_TABLES]]
    singles = np.array([tuple(model[_TABLES:-2])], dtype_of(_Singles))
    return BatchedModel._make([*tables, singles, np.tile(model.sizes, (count, 1)), model.step_hours])


def with_model(models: BatchedModel, copy: int, model: Model) -> BatchedModel:
    """Give one copy this model's tables. That is done in place, unless the copies still share theirs."""
    count = len(models.sizes)
    if len(models.stores) < count:
        models = BatchedModel._make([*(rows.repeat(count, axis=0) for rows in models[:-2]), *models[-2:]])
    for rows, row in zip(cast(Any, models), (*model[:_TABLES], tuple(model[_TABLES:-2])), strict=False):
        rows[copy] = row
    return models


@inlined
def model_of(models: BatchedModel, copy: int) -> Model:
    stores, links, gains, loads, supplies, singles, sizes, hours = models
    own = np.uint64(copy if len(stores) > 1 else 0)
    meter, inverter = singles[own].meter, singles[own].inverter
    compressor, structure = singles[own].compressor, singles[own].structure
    return Model(
        stores[own],
        links[own],
        gains[own],
        loads[own],
        supplies[own],
        Meter(meter.import_limit_kw, meter.export_limit_kw, meter.carbon_gbp_per_kg),
        InverterRow(inverter.most_kw, inverter.efficiency, _index(inverter.out)),
        CompressorRow(compressor.kw_per_unit, _index(compressor.size)),
        StructureRow(
            _index(structure.store), structure.to_air, structure.from_air_before, structure.from_air_after
        ),
        hours,
        sizes[copy],
    )
