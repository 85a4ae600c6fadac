"""A learned policy as a controller."""

from __future__ import annotations

import hashlib
import math
import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import Record, compiled, inlined
from ...envs.clock import HOUR, MINUTE
from ...envs.errors import InputError
from ...envs.gym.view import View
from ...envs.model.episodes import Episode
from ...envs.model.forecasts import Forecaster, fill_forecast
from ...envs.model.home import Design
from ...envs.model.physics import Conditions, Table, advance, conditions_at
from ...envs.model.world import World
from ..base import Controller, forecast_of
from ..outcome import add_to_tally
from .features import Vector, action_of_outputs, read_inputs
from .saved import SavedPolicy, read_policy


class Perceptron(NamedTuple):
    scales: Vector
    widths: NDArray[np.int64]
    """Of the input and of each layer."""
    parameters: Vector
    """For each layer in turn, its biases and then its weights, one input after another."""
    ends_in_tanh: bool


class Policy(Controller):
    """A policy that `codwell train` saved, given by its file or folder. It acts without exploration noise."""

    def __init__(self, source: str | os.PathLike[str] | SavedPolicy) -> None:
        self.saved = saved = source if isinstance(source, SavedPolicy) else read_policy(source)
        self._name = "The policy" if isinstance(source, SavedPolicy) else f"The policy {source}"
        self.forecast_hours = saved.forecast_hours
        self._network = Perceptron(
            np.array(list(saved.inputs.values()), np.float32),
            np.array([len(saved.inputs), *(len(layer.biases) for layer in saved.layers)], np.int64),
            np.concatenate([np.r_[each.biases, np.ravel(each.weights)] for each in saved.layers], dtype="f4"),
            saved.output == "tanh",
        )

    @property
    def digest(self) -> str:
        """Covers all that decides an action."""
        return hashlib.sha256(self.saved.model_dump_json(exclude={"trained"}).encode()).hexdigest()[:16]

    def act(self, view: View) -> np.ndarray:
        self.check_step(view.step_seconds)
        state, forecast = (
            (view.temperature_c, view.charge_kwh),
            forecast_of(view, self.forecast_hours, self._name),
        )
        return np.array(_decide(self._network, self._scratch(), view.plant, forecast, *state))

    def check_step(self, step_seconds: int) -> None:
        if step_seconds != round(self.saved.step_minutes * MINUTE):
            raise InputError(
                f"{self._name} was trained with step_minutes = {self.saved.step_minutes:g}, and the environment "
                f"has {step_seconds / MINUTE:g}. Give the environment the same step (in a study, "
                "simulation.step_minutes), or train a policy for this one."
            )

    def _roll(self, world: World, design: Design, episode: Episode, tally: Table, period_steps: int) -> None:
        if type(self).act is not Policy.act:
            return super()._roll(world, design, episode, tally, period_steps)
        self.check_step(world.step_seconds)
        forecast = np.empty((self.forecast_hours * HOUR // world.step_seconds, len(Conditions._fields)))
        where = (
            world.plant(design),
            world.forecaster,
            world.rows(episode),
            world.initial_state(episode, design),
        )
        _run(self._network, self._scratch(), *where, forecast, tally, period_steps)

    def _scratch(self) -> Vector:
        return np.empty(self._network.widths.sum(), np.float32)


@compiled
def _run(
    network: Perceptron,
    units: Vector,
    plant: Record,
    source: Forecaster,
    rows: tuple[int, int],
    state: tuple[float, float],
    forecast: Table,
    tally: Table,
    period_steps: int,
) -> None:
    temperature_c, charge_kwh = state
    for row in range(rows[0], rows[1]):
        fill_forecast(source, row, forecast)
        pump, battery = _decide(network, units, plant, forecast, temperature_c, charge_kwh)
        flows = advance(plant, conditions_at(source.truth, row), temperature_c, charge_kwh, pump, battery)
        add_to_tally(tally[(row - rows[0]) // period_steps], flows)
        temperature_c, charge_kwh = flows.temperature_c, flows.charge_kwh


@compiled
def _decide(
    network: Perceptron,
    units: Vector,
    plant: Record,
    forecast: Table,
    temperature_c: float,
    charge_kwh: float,
) -> tuple[float, float]:
    inputs = units[: network.widths[0]]
    range_c = read_inputs(plant, forecast, temperature_c, charge_kwh, network.scales, inputs)
    _forward(network, units)
    heating, battery = float(units[-2]), float(units[-1])
    if network.ends_in_tanh:
        heating, battery = math.tanh(heating), math.tanh(battery)
    return action_of_outputs(plant, forecast, temperature_c, range_c, heating, battery)


@inlined
def _forward(network: Perceptron, units: Vector) -> None:
    """`units` holds the input, and then receives each layer before its ReLU."""
    read = first = 0
    for layer in range(1, len(network.widths)):
        count, width = network.widths[layer - 1], network.widths[layer]
        out, biases = units[first + count :], network.parameters[read:]
        for unit in range(width):
            out[unit] = biases[unit]
        for index in range(count):
            value, weights = units[first + index], network.parameters[read + (index + 1) * width :]
            if layer == 1 or value > 0.0:
                for unit in range(width):
                    out[unit] += value * weights[unit]
        read, first = read + (count + 1) * width, first + count
