"""Learning the house while running it: an extended Kalman filter on its temperatures and on the model's errors.

The filter predicts each step with the plant's own step function, applied to the believed model as the estimated errors
revise it. Plans are made with that same revision, from the filtered temperatures.
"""

import math
from typing import NamedTuple

import numpy as np

from ...envs._numba.jit import inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.batched import BatchedModel, model_of, stacked
from ...envs.model.indices import HEAT, OUTDOOR
from ...envs.model.integration import Step, step_alone, step_joined
from ...envs.model.physics import advance, has_structure
from ...envs.model.tables import Model, StructureRow

# What is estimated: two temperatures; the logarithms of the true over the believed heat loss, thermal mass and COP;
# and gains that the model lacks, as the kelvins by which they would hold the house warmer.
_AIR, _STRUCTURE, _LOSS, _MASS, _COP, _GAINS = range(6)
_SIZE = 6
_FIRST_SD = (0.0, 0.0, 0.25, 0.25, 0.1, 1.0)
_DAILY_SD = (0.05, 0.05, 0.005, 0.001, 0.001, 0.2)
"""How far each wanders in a day, beyond what the model foresees."""
_MOST = (math.inf, math.inf, math.log(5), math.log(5), math.log(5), 10.0)
_WORTH_REVISING = (0.0, 0.0, 0.005, 0.005, 0.005, 0.1)
"""A revised model makes a plan several times slower, so plans keep theirs until an error has moved this far."""
_LEAST_NOISE_C, _MISFIT_WEIGHT = 0.005, 0.05
_NUDGE = -1e-5
"""Downwards, since plans run the heat pump right at its limit, where a higher COP would give no more heat."""


class KalmanState(NamedTuple):
    """The arrays up to `last_now` have a row for each copy. The rest is room that they share."""

    beliefs: BatchedModel
    """At the plant's step."""
    noise_c: Table
    estimates: Table
    covariances: Table
    in_force: Table
    """The estimates by which the plan in force was made."""
    levels: Table
    """The readings, with the filtered temperatures."""
    misfits: Table
    """The running mean of how much larger the air's squared surprises were than the filter expected."""
    last_now: Table
    room: Model
    trial: Table
    trial_levels: Table
    flows: Table
    slopes: Table
    product: Table


def new_kalman_state(belief: Model, count: int, columns: int, flows: int) -> KalmanState:
    stores, room = len(belief.stores), Model._make([*(table.copy() for table in belief[:3]), *belief[3:]])
    own = (
        np.zeros((count, *shape))
        for shape in ((), (_SIZE,), (_SIZE, _SIZE), (_SIZE,), (stores,), (), (columns,))
    )
    shared = (np.zeros(shape) for shape in (_SIZE, stores, flows, (_SIZE + 1, 2), (_SIZE, _SIZE)))
    return KalmanState._make([stacked(belief, count), *own, room, *shared])


def forget(kalman: KalmanState, copy: int) -> None:
    """Start from the belief again."""
    kalman.estimates[copy] = kalman.in_force[copy] = kalman.misfits[copy] = 0.0
    kalman.covariances[copy] = np.diag(np.square(_FIRST_SD))


def factors(kalman: KalmanState) -> dict[str, Table]:
    """The estimates in the terms of [mismatch]: the believed over the true."""
    names = {"heat_loss": _LOSS, "thermal_mass": _MASS, "cop": _COP}
    return {name: np.exp(-kalman.estimates[:, place]) for name, place in names.items()}


@subroutine
def track(kalman: KalmanState, copy: int, is_first: bool, action: Table, readings: Table, now: Table) -> None:
    """Take in the readings that followed `action`, or the first since a jump in time.

    `now` has the conditions of the step that begins.
    """
    belief, estimate = model_of(kalman.beliefs, copy), kalman.estimates[copy]
    covariance, levels = kalman.covariances[copy], kalman.levels[copy]
    noise_c, structure = max(kalman.noise_c[copy], _LEAST_NOISE_C), belief.structure.store
    if is_first:
        for place in range(_LOSS):
            covariance[place].fill(0.0)
            covariance[:, place].fill(0.0)
            covariance[place, place] = noise_c**2
        estimate[_AIR], estimate[_STRUCTURE] = readings[HEAT], readings[structure]
    else:
        _predict(kalman, copy, belief, action)
        # No errors explain a house of another kind, such as one with a second mass. Trust its readings more then.
        misfit = (readings[HEAT] - estimate[_AIR]) ** 2 - covariance[_AIR, _AIR] - noise_c**2
        kalman.misfits[copy] += _MISFIT_WEIGHT * (misfit - kalman.misfits[copy])
        covariance[_AIR, _AIR] += max(kalman.misfits[copy] - noise_c**2, 0.0)
        for place in range(1 + has_structure(belief)):
            _correct(
                estimate, covariance, place, readings[structure if place else HEAT], noise_c, kalman.trial
            )
    for index in range(len(levels)):
        levels[index] = readings[index]
    levels[structure], levels[HEAT] = estimate[_STRUCTURE], estimate[_AIR]
    for column in range(len(now)):
        kalman.last_now[copy, column] = now[column]


@inlined
def _predict(kalman: KalmanState, copy: int, belief: Model, action: Table) -> None:
    """Move the estimate over the last step, and its covariance by the slopes of that step."""
    estimate, covariance = kalman.estimates[copy], kalman.covariances[copy]
    structure = belief.structure.store
    trial, levels, slopes, product = kalman.trial, kalman.trial_levels, kalman.slopes, kalman.product
    copy_tables(belief, kalman.room)
    for nudged in range(_SIZE + 1):  # The last is as it is.
        for place in range(_SIZE):
            trial[place] = estimate[place] + _NUDGE * (place == nudged)
        for index in range(len(levels)):
            levels[index] = kalman.levels[copy, index]
        levels[structure], levels[HEAT] = trial[_STRUCTURE], trial[_AIR]
        kalman.flows.fill(0.0)
        model = with_room(belief, kalman.room, revise(belief, trial, kalman.room))
        advance(model, kalman.last_now[copy], action, levels, kalman.flows)
        slopes[nudged, _AIR], slopes[nudged, _STRUCTURE] = levels[HEAT], levels[structure]
    for moved in range(_LOSS):
        estimate[moved] = slopes[_SIZE, moved]
        for place in range(_SIZE):
            slopes[place, moved] = (slopes[place, moved] - slopes[_SIZE, moved]) / _NUDGE
    _step_transposed(slopes, covariance, product)
    _step_transposed(slopes, product, covariance)
    for place in range(_SIZE):
        covariance[place, place] += _DAILY_SD[place] ** 2 * belief.step_hours / 24


@inlined
def _step_transposed(slopes: Table, matrix: Table, out: Table) -> None:
    """Write the transpose of the step's Jacobian times a matrix. A step leaves the errors as they are."""
    for column in range(_SIZE):
        for row in range(_SIZE):
            total = 0.0 if row < _LOSS else matrix[row, column]
            for place in range(_SIZE if row < _LOSS else 0):
                total += slopes[place, row] * matrix[place, column]
            out[column, row] = total


@inlined
def _correct(
    estimate: Table, covariance: Table, read: int, value_c: float, noise_c: float, room: Table
) -> None:
    spread, surprise_k = covariance[read, read] + noise_c**2, value_c - estimate[read]
    for place in range(_SIZE):
        room[place] = covariance[place, read]
    for place in range(_SIZE):
        moved = estimate[place] + room[place] / spread * surprise_k
        estimate[place] = min(max(moved, -_MOST[place]), _MOST[place])
        for other in range(_SIZE):
            covariance[place, other] -= room[place] * room[other] / spread


@inlined
def renew(kalman: KalmanState, copy: int) -> bool:
    """Put the estimates in force if they have moved far enough, and say whether they had."""
    estimate, in_force, moved = kalman.estimates[copy], kalman.in_force[copy], False
    for place in range(_LOSS, _SIZE):
        moved |= abs(estimate[place] - in_force[place]) > _WORTH_REVISING[place]
    for place in range(_SIZE if moved else 0):
        in_force[place] = estimate[place]
    return moved


@inlined
def copy_tables(model: Model, room: Model) -> None:
    for index in range(len(model.stores)):
        room.stores[index] = model.stores[index]
    for index in range(len(model.links)):
        room.links[index] = model.links[index]
    for index in range(len(model.gains)):
        room.gains[index] = model.gains[index]


@inlined
def with_room(model: Model, room: Model, structure: StructureRow) -> Model:
    """The model that `revise` has written."""
    loads, supplies, meter, inverter, compressor, _, hours, sizes = model[3:]
    stores, links, gains = room[:3]
    return Model(stores, links, gains, loads, supplies, meter, inverter, compressor, structure, hours, sizes)


@subroutine
def revise(model: Model, estimate: Table, room: Model) -> StructureRow:
    """Write what the errors change into a copy of a model's tables. Returns the revised `structure`."""
    loss, mass, cop = math.exp(estimate[_LOSS]), math.exp(estimate[_MASS]), math.exp(estimate[_COP])
    air, other, structure = model.stores[HEAT], model.stores[model.structure.store], model.structure
    of_air = air.kwh_per_unit * mass, air.loss_kw_per_unit * loss
    step = step_alone(of_air, model.step_hours, False)
    if has_structure(model):
        of_other = other.kwh_per_unit * mass, other.loss_kw_per_unit * loss
        joined = step_joined(of_air, of_other, air.coupling_kw_per_k, model.step_hours, False)
        step, other_step, to_air, before, after = joined
        structure = StructureRow(structure.store, to_air, before, after)
        _revise_store(model, structure.store, other_step, before + after, estimate[_GAINS], room)
    _revise_store(model, HEAT, step, structure.to_air, estimate[_GAINS], room)
    for index in range(air.first_link, air.end_link):
        link, out = model.links[index], room.links[index]
        out.response = step.response * link.direction
        if link.is_variable:  # Its gain follows the weather, as neither a backup heater's nor cooling's does.
            out.gain.constant, out.gain.slope = link.gain.constant * cop, link.gain.slope * cop
            out.least_gain = link.least_gain * cop
    return structure


@inlined
def _revise_store(
    model: Model, index: int, step: Step, from_other: float, gains_k: float, room: Model
) -> None:
    """The gains from outdoors are scaled so that a house as warm as the weather stays so."""
    store, believed_kw_per_k = model.stores[index], 0.0
    room.stores[index].retention, room.stores[index].response = step
    for gain in model.gains[store.first_gain : store.end_gain]:
        believed_kw_per_k += gain.kw.slope * (gain.kw.column == OUTDOOR)
    scale = (1.0 - step.retention - from_other) / (step.response * believed_kw_per_k)
    for place in range(store.first_gain, store.end_gain):
        if model.gains[place].kw.column == OUTDOOR:
            slope = room.gains[place].kw.slope = model.gains[place].kw.slope * scale
            room.gains[place].kw.constant = model.gains[place].kw.constant + slope * gains_k
