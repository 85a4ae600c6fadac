"""This module holds the models of many copies of a home, in the form that a kernel can loop over."""

from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from ..devices.parts import Table
from .tables import ROW_TYPES, Model, StructureRow, as_index, dtype_of

_STRUCTURE = dtype_of(StructureRow)


class BatchedModel(NamedTuple):
    """A batched model is a `Model` whose arrays have a first axis of copies.

    `sizes` has a row for each copy. The other arrays have one too, or else a single row that all copies share.
    """

    stores: Any
    links: Any
    buses: Any
    gains: Any
    loads: Any
    supplies: Any
    structure: Any
    step_hours: float
    sizes: Table


_PER_HOME = (*ROW_TYPES, "structure")


def stacked(model: Model, count: int) -> BatchedModel:
    """Return copies that share a model's tables."""
    return BatchedModel(
        **{name: np.array([getattr(model, name)]) for name in ROW_TYPES},
        structure=np.array([model.structure], _STRUCTURE),
        step_hours=model.step_hours,
        sizes=np.tile(model.sizes, (count, 1)),
    )


def with_model(models: BatchedModel, copy: int, model: Model) -> BatchedModel:
    """Give one copy this model's tables. That is done in place, unless the copies still share theirs."""
    count = len(models.sizes)
    if len(models.stores) < count:
        models = models._replace(**{name: getattr(models, name).repeat(count, axis=0) for name in _PER_HOME})
    for name in _PER_HOME:
        getattr(models, name)[copy] = getattr(model, name)
    return models


def copied(models: BatchedModel) -> BatchedModel:
    """Return a copy that shares no array. It is made as bytes, since NumPy copies records field by field."""
    arrays = {name: getattr(models, name) for name in (*_PER_HOME, "sizes")}
    return models._replace(**{name: x.view(np.uint8).copy().view(x.dtype) for name, x in arrays.items()})


@inlined
def model_of(models: BatchedModel, copy: int) -> Model:
    own = np.uint64(copy if len(models.stores) > 1 else 0)
    structure = models.structure[own]
    return Model(
        stores=models.stores[own],
        links=models.links[own],
        buses=models.buses[own],
        gains=models.gains[own],
        loads=models.loads[own],
        supplies=models.supplies[own],
        structure=StructureRow(
            as_index(structure.store), structure.to_air, structure.from_air_before, structure.from_air_after
        ),
        step_hours=models.step_hours,
        sizes=models.sizes[copy],
    )
