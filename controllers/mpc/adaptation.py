"""This module learns the house while running it, by an extended Kalman filter on its temperatures and on the errors.

The filter predicts each step with the plant's own step function, applied to the believed model as the estimated errors
revise it. Plans are made with that same revision, from the filtered temperatures.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...envs._numba.jit import inlined, subroutine
from ...envs.devices.parts import Table
from ...envs.model.batched import BatchedModel, model_of, stacked
from ...envs.model.buses import Balances, new_balances
from ...envs.model.indices import HEAT, PUMP
from ...envs.model.integration import Step, step_alone, step_joined
from ...envs.model.physics import follows_outdoors, has_structure, outdoor_share
from ...envs.model.plant import advance
from ...envs.model.tables import Model, StructureRow

# What is estimated: two temperatures; the logarithms of the true over the believed heat loss, thermal mass and COP;
# and gains that the model lacks, as the kelvins by which they would hold the house warmer.
_AIR, _STRUCTURE, _LOSS, _MASS, _COP, _GAINS = range(6)
_SIZE = 6
_FIRST_SD = (0.0, 0.0, 0.25, 0.25, 0.1, 1.0)
_DAILY_SD = (0.05, 0.05, 0.005, 0.001, 0.001, 0.2)
"""This is how far each wanders in a day, beyond what the model foresees."""
_MOST = (math.inf, math.inf, math.log(5), math.log(5), math.log(5), 10.0)
_WORTH_REVISING = (0.0, 0.0, 0.005, 0.005, 0.005, 0.1)
"""A revised model makes a plan several times slower, so plans keep theirs until an error has moved this far."""
_LEAST_NOISE_C, _MISFIT_WEIGHT = 0.005, 0.05
_GUESS_SD_C = 1.0
_NUDGE = -1e-5
"""Slopes are taken downwards, since plans run the heat pump at its limit, where a higher COP gives no more heat."""


class KalmanState(NamedTuple):
    """This is the filter's state. The arrays up to `last_now` have a row for each copy, and the rest are scratch."""

    beliefs: BatchedModel
    """The believed models, at the plant's step."""
    noise_c: Table
    reads_structure: Any
    """Whether the structure has a thermometer. If not, its reading is only a guess to start from."""
    estimates: Table
    covariances: Table
    in_force: Table
    """The estimates by which the plan in force was made."""
    levels: Table
    """The readings, with the filtered temperatures."""
    misfits: Table
    """The running mean of how much larger the air's squared surprises were than the filter expected."""
    last_now: Table
    revised: Model
    """A model as some estimate revises it."""
    balances: Balances
    trial: Table
    trial_levels: Table
    flows: Table
    slopes: Table
    product: Table


def new_kalman_state(belief: Model, count: int, columns: int, flows: int) -> KalmanState:
    stores = len(belief.stores)
    return KalmanState(
        beliefs=stacked(belief, count),
        noise_c=np.zeros(count),
        reads_structure=np.ones(count, np.bool_),
        estimates=np.zeros((count, _SIZE)),
        covariances=np.zeros((count, _SIZE, _SIZE)),
        in_force=np.zeros((count, _SIZE)),
        levels=np.zeros((count, stores)),
        misfits=np.zeros(count),
        last_now=np.zeros((count, columns)),
        revised=revisable_copy(belief),
        balances=new_balances(belief),
        trial=np.zeros(_SIZE),
        trial_levels=np.zeros(stores),
        flows=np.zeros(flows),
        slopes=np.zeros((_SIZE + 1, 2)),
        product=np.zeros((_SIZE, _SIZE)),
    )


def revisable_copy(model: Model) -> Model:
    """Return a model with its own copy of the tables that `revise` writes."""
    return model._replace(stores=model.stores.copy(), links=model.links.copy(), gains=model.gains.copy())


def forget(kalman: KalmanState, copy: int) -> None:
    """Start from the belief again."""
    kalman.estimates[copy] = kalman.in_force[copy] = kalman.misfits[copy] = 0.0
    kalman.covariances[copy] = np.diag(np.square(_FIRST_SD))


LEARNED = ("estimates", "covariances", "in_force", "levels", "misfits", "last_now")
"""These arrays are all that the filter carries from one step to the next."""


def factors(kalman: KalmanState) -> dict[str, Table]:
    """Return the estimates in the terms of [mismatch]: the believed over the true."""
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
        if not kalman.reads_structure[copy]:
            covariance[_STRUCTURE, _STRUCTURE] = _GUESS_SD_C**2
        estimate[_AIR], estimate[_STRUCTURE] = readings[HEAT], readings[structure]
    else:
        _predict(kalman, copy, belief, action)
        # No errors explain a house of another kind, such as one with a second mass. Trust its readings more then.
        misfit = (readings[HEAT] - estimate[_AIR]) ** 2 - covariance[_AIR, _AIR] - noise_c**2
        kalman.misfits[copy] += _MISFIT_WEIGHT * (misfit - kalman.misfits[copy])
        covariance[_AIR, _AIR] += max(kalman.misfits[copy] - noise_c**2, 0.0)
        _correct(estimate, covariance, _AIR, readings[HEAT], noise_c, kalman.trial)
        if has_structure(belief) and kalman.reads_structure[copy]:
            _correct(estimate, covariance, _STRUCTURE, readings[structure], noise_c, kalman.trial)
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
    copy_tables(belief, kalman.revised)
    for nudged in range(_SIZE + 1):  # The last is as it is.
        for place in range(_SIZE):
            trial[place] = estimate[place] + (_NUDGE if place == nudged else 0.0)
        for index in range(len(levels)):
            levels[index] = kalman.levels[copy, index]
        levels[structure], levels[HEAT] = trial[_STRUCTURE], trial[_AIR]
        kalman.flows.fill(0.0)
        model = revised_model(belief, trial, kalman.revised)
        advance(model, kalman.last_now[copy], action, levels, kalman.flows, kalman.balances)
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
            total = matrix[row, column]
            if row < _LOSS:
                total = 0.0
                for place in range(_SIZE):
                    total += slopes[place, row] * matrix[place, column]
            out[column, row] = total


@inlined
def _correct(
    estimate: Table, covariance: Table, read: int, value_c: float, noise_c: float, scratch: Table
) -> None:
    spread, surprise_k = covariance[read, read] + noise_c**2, value_c - estimate[read]
    for place in range(_SIZE):
        scratch[place] = covariance[place, read]
    for place in range(_SIZE):
        moved = estimate[place] + scratch[place] / spread * surprise_k
        estimate[place] = min(max(moved, -_MOST[place]), _MOST[place])
        for other in range(_SIZE):
            covariance[place, other] -= scratch[place] * scratch[other] / spread


@inlined
def renew(kalman: KalmanState, copy: int) -> bool:
    """Put the estimates in force if they have moved far enough, and say whether they had."""
    estimate, in_force, moved = kalman.estimates[copy], kalman.in_force[copy], False
    for place in range(_LOSS, _SIZE):
        moved |= abs(estimate[place] - in_force[place]) > _WORTH_REVISING[place]
    if moved:
        for place in range(_SIZE):
            in_force[place] = estimate[place]
    return moved


@inlined
def copy_tables(model: Model, scratch: Any) -> None:
    for index in range(len(model.stores)):
        scratch.stores[index] = model.stores[index]
    for index in range(len(model.links)):
        scratch.links[index] = model.links[index]
    for index in range(len(model.gains)):
        scratch.gains[index] = model.gains[index]


@inlined
def revised_model(model: Model, estimate: Table, scratch: Model) -> Model:
    """Return a model as an estimate revises it. `scratch` holds a copy of its tables, and receives the changes."""
    return Model(
        stores=scratch.stores,
        links=scratch.links,
        buses=model.buses,
        gains=scratch.gains,
        loads=model.loads,
        supplies=model.supplies,
        structure=revise(model, estimate, scratch),
        step_hours=model.step_hours,
        sizes=model.sizes,
    )


@subroutine
def revise(model: Model, estimate: Table, scratch: Any) -> StructureRow:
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
        _revise_store(model, structure.store, other_step, before + after, estimate[_GAINS], scratch)
    _revise_store(model, HEAT, step, structure.to_air, estimate[_GAINS], scratch)
    for index in range(air.first_link, air.end_link):
        link, out = model.links[index], scratch.links[index]
        out.response = step.response * link.direction
        # The pump's heating follows the weather, as neither its backup heater nor its cooling does.
        if link.action == PUMP and link.is_variable:
            out.gain.constant, out.gain.slope = link.gain.constant * cop, link.gain.slope * cop
            out.least_gain = link.least_gain * cop
    return structure


@inlined
def _revise_store(
    model: Model, index: int, step: Step, from_other: float, gains_k: float, scratch: Any
) -> None:
    """Write a mass's step. Its gains from outside are scaled so that a house as warm as its surroundings stays so."""
    store, outdoors_kw_per_k = model.stores[index], 0.0
    for gain in model.gains[store.first_gain : store.end_gain]:
        if follows_outdoors(gain):
            outdoors_kw_per_k += gain.kw.slope
    believed_kw_per_k = outdoors_kw_per_k / outdoor_share(model)
    scratch.stores[index].retention, scratch.stores[index].response = step
    scale = (1.0 - step.retention - from_other) / (step.response * believed_kw_per_k)
    for place in range(store.first_gain, store.end_gain):
        if follows_outdoors(model.gains[place]):
            slope = scratch.gains[place].kw.slope = model.gains[place].kw.slope * scale
            scratch.gains[place].kw.constant = model.gains[place].kw.constant * scale + slope * gains_k
