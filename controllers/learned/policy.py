"""This module runs a learned policy as a controller."""

import hashlib
import math
import os
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...envs._numba.jit import compiled, direct, inlined, subroutine
from ...envs.clock import HOUR, MINUTE
from ...envs.devices.parts import Table
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.gym.observation import observation_names
from ...envs.gym.vector_view import VectorView
from ...envs.gym.view import View, check_shapes
from ...envs.model.assembly import Assembly
from ...envs.model.episodes import Episode
from ...envs.model.tables import Model
from ...envs.model.world import World
from ..base import Controller
from ..feedback import Feedback, kernels_of
from ..loop import Loop
from ..mpc.empc import EMPC
from ..mpc.steering import steered
from .features import FORECAST_HOURS, Vector, action_of_outputs, read_each, read_inputs
from .saved import SavedPolicy, read_policy


class Perceptron(NamedTuple):
    """A perceptron is a policy's network, as the flat arrays that kernels read."""

    scales: Vector
    widths: NDArray[np.int64]
    """Of the input and of each layer."""
    parameters: Vector
    """For each layer in turn, its biases and then its weights, one input after another."""
    ends_in_tanh: bool
    units: Vector
    """Scratch space for the input and for each layer."""


@subroutine
def _follow_policy(network: Perceptron, model: Model, forecast: Table, levels: Table, action: Table) -> None:
    range_c = read_inputs(model, forecast, levels, network.scales, network.units[: network.widths[0]])
    _forward(network, network.units)
    heating, battery = float(network.units[-2]), float(network.units[-1])
    if network.ends_in_tanh:
        heating, battery = math.tanh(heating), math.tanh(battery)
    action_of_outputs(model, forecast, levels, range_c, (heating, battery), action)


class Policy(Feedback):
    """A `Policy` runs a network that `codwell train` saved. It acts without exploration noise.

    Args:
        source: A `policy.json`, or the folder that holds it.

    Example:
        >>> from codwell.envs import DwellingEnv
        >>> env = DwellingEnv(years=2015)
        >>> _ = env.reset(seed=0)
        >>> action = Policy("my-training/policy.json").act(env.view())  # doctest: +SKIP
    """

    _decide_each, _decide_all = kernels_of(_follow_policy)

    def __init__(self, source: str | os.PathLike[str] | SavedPolicy) -> None:
        self.saved = saved = source if isinstance(source, SavedPolicy) else read_policy(source)
        self._name = "The policy" if isinstance(source, SavedPolicy) else f"The policy {source}"
        self._empc, self.comfort_margin_c = saved.empc and EMPC(**dict(saved.empc)), saved.comfort_margin_c
        self.forecast_hours = max(saved.forecast_hours, getattr(self._empc, "forecast_hours", 0))
        widths = [len(saved.inputs), *(len(layer.biases) for layer in saved.layers)]
        self._network = Perceptron(
            scales=np.array(list(saved.inputs.values()), np.float32),
            widths=np.array(widths, np.int64),
            parameters=np.concatenate(
                [np.r_[each.biases, np.ravel(each.weights)] for each in saved.layers], dtype="f4"
            ),
            ends_in_tanh=saved.output == "tanh",
            units=np.empty(sum(widths), np.float32),
        )

    @property
    def _parameters(self) -> Perceptron:
        """Return the network with scratch space of its own, so that threads can share a policy."""
        return self._network._replace(units=self._network.units.copy())

    @property
    def digest(self) -> str:
        """Return a hash of all that decides an action."""
        later = {"method", "empc", "comfort_margin_c"} if self.saved.format_version == 1 else set()
        text = self.saved.model_dump_json(exclude={"trained", *later})
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def fallbacks(self) -> int:  # type: ignore[override]
        return self._empc.fallbacks if self._empc else 0

    def reset(self) -> None:
        if self._empc:
            self._empc.reset()

    def check_home(self, believed: Assembly, forecast_hours: int) -> None:
        """Refuse a home whose observation or action is not the one that a plain policy learned with.

        Args:
            believed: The home as controllers take it to be.
            forecast_hours: How far the environment's observation looks ahead.
        """
        if self.saved.method == "plain":
            own = tuple(self.saved.inputs), len(self.saved.layers[-1].biases)
            if own != (observation_names(believed, forecast_hours), len(believed.controls)):
                raise InputError(
                    f"{self._name} learned from another observation or action. Give it a home with the same devices "
                    f"and forecast_hours={self.forecast_hours}, or train a policy for this one."
                )

    def _exact(self, view: View | VectorView) -> Table:
        if self.saved.method == "helped":
            return super()._exact(view)
        views, network = self._checked(view), self._parameters
        self.check_home(views.assemblies[0], round(views.table.shape[1] * view.step_hours))
        inputs = np.empty((len(views), len(network.scales)), np.float32)
        if self._empc:
            read_each(
                *views.for_kernels(), FORECAST_HOURS * HOUR // view.step_seconds, network.scales, inputs
            )
        else:
            check_shapes(observation=(views.observation, *inputs.shape))
            inputs[:] = views.observation
        _outputs_of(network, inputs, outputs := np.empty((len(views), network.widths[-1])))
        outputs = outputs.clip(-1, 1) if views is view else outputs[0].clip(-1, 1)
        return steered(self._empc, view, outputs).astype(np.float64) if self._empc else outputs

    def _roll(self, world: World, design: Design, episode: Episode, loop: Loop) -> None:
        owner = Feedback if self.saved.method == "helped" else Controller
        owner._roll(self, world, design, episode, loop)

    def check_step(self, step_seconds: int) -> None:
        """Refuse any step but the one that it learned with.

        Args:
            step_seconds: The length of the environment's step.
        """
        if step_seconds != round(self.saved.step_minutes * MINUTE):
            raise InputError(
                f"{self._name} was trained with step_minutes = {self.saved.step_minutes:g}, and the environment "
                f"has {step_seconds / MINUTE:g}. Give the environment the same step (in a study, "
                "simulation.step_minutes), or train a policy for this one."
            )


@direct
@compiled
def _outputs_of(network: Perceptron, inputs: Vector, out: Table) -> None:
    units, count = network.units, out.shape[1]
    for copy in range(len(inputs)):
        for index in range(inputs.shape[1]):
            units[index] = inputs[copy, index]
        _forward(network, units)
        for index, value in enumerate(units[-count:]):
            out[copy, index] = math.tanh(value) if network.ends_in_tanh else value


@inlined
def _forward(network: Perceptron, units: Vector) -> None:
    """Run the network. `units` holds the input, and then receives each layer before its ReLU."""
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
