"""This module reads saved policies. They are JSON with plain weights, so loading runs no code and needs no PyTorch."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from ...envs.clock import StepMinutes
from ...envs.devices.sizes import Design
from ...envs.errors import InputError
from ...envs.nesting import shallow
from ...envs.settings import Settings, Years
from ..margin import MOST_MARGIN_C
from ..mpc.settings import EmpcSettings
from .features import FORECAST_HOURS, INPUT_SCALES

FORMAT, FORMAT_VERSION = "codwell-policy", 2
FILE_NAME = "policy.json"
_RETRAIN = "Give the policy.json that `codwell train` wrote, or its folder"

# No training gives such weights, and larger ones could overflow into NaN actions.
Weight = Annotated[float, Field(gt=-1e6, lt=1e6)]
Method = Literal["helped", "plain", "steering"]


class Layer(Settings):
    """A layer is one dense layer of a policy's network."""

    weights: list[list[Weight]]
    """One row for each input."""
    biases: list[Weight]


class Provenance(Settings):
    """The provenance records what a policy was trained on."""

    years: Years
    synthetic: bool
    battery_kwh: tuple[float, float]
    pv_panels: tuple[float, float]
    forecast: str
    details: dict[str, Any] = Field(default_factory=dict)
    """For the reader: the algorithm, seed, steps, data fingerprint and versions."""

    def covers(self, design: Design) -> bool:
        ranges = zip(design, (self.battery_kwh, self.pv_panels), strict=False)  # It stores no further size.
        return all(low <= size <= high for size, (low, high) in ranges)

    @property
    def sizes(self) -> str:
        kwh, panels = (
            "-".join(f"{end:g}" for end in sorted({*ends})) for ends in (self.battery_kwh, self.pv_panels)
        )
        return f"{kwh} kWh and {panels} panels"


class SavedPolicy(Settings):
    """A saved policy is the content of a `policy.json`."""

    format: Literal["codwell-policy"] = "codwell-policy"
    format_version: int = FORMAT_VERSION
    step_minutes: StepMinutes
    forecast_hours: int = FORECAST_HOURS
    trained: Provenance
    inputs: dict[str, PositiveFloat]
    """The name and scale of each of the network's inputs, in order."""
    output: Literal["clip", "tanh"]
    """What brings the last layer into [-1, 1]. The other layers end in ReLU."""
    layers: list[Layer] = Field(min_length=1)
    method: Method = "helped"
    """A plain policy reads the observation and gives the action. Format 1 has only helped ones."""
    empc: EmpcSettings | None = None
    """The one that a steering policy steers."""
    comfort_margin_c: float = Field(0, ge=0, le=MOST_MARGIN_C)
    """That of a helped policy's guard."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (self.method == "steering") != (self.empc is not None):
            raise InputError("a steering policy has an empc, and no other has")
        has_inputs = self.method == "plain" or list(self.inputs) == list(INPUT_SCALES)
        if not has_inputs or self.forecast_hours != FORECAST_HOURS:
            raise InputError(f"its observation layout is not that of format {self.format_version}")
        width = len(self.inputs)
        for index, layer in enumerate(self.layers):
            if len(layer.weights) != width or {len(row) for row in layer.weights} != {len(layer.biases)}:
                raise InputError(f"the weights of layer {index} have the wrong shape")
            width = len(layer.biases)
        if width != 2 and self.method != "plain":
            raise InputError(f"its network has {width} outputs, not 2")
        return self


def read_policy(path: str | os.PathLike[str]) -> SavedPolicy:
    """Read a policy from its file, or from the folder of the training run."""
    file = Path(path).expanduser()
    file = file / FILE_NAME if file.is_dir() else file
    if not file.is_file():
        raise InputError(f"{file}: there is no such policy. {_RETRAIN}.")
    try:
        stored = shallow(json.loads, file.read_bytes())
        known, newer = stored["format"] == FORMAT, stored["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        known = newer = False
    if not known:
        raise InputError(
            f"{file} is damaged, or is not a codwell policy. {_RETRAIN}. "
            "To run a model from elsewhere, wrap it in a function and give module:callable."
        )
    if newer:
        raise InputError(
            f"{file} has format {stored['format_version']}, and this codwell reads up to {FORMAT_VERSION}. "
            "Upgrade codwell."
        )
    try:
        return SavedPolicy.parse(stored)
    except InputError as error:
        raise InputError(f"{file} cannot be used: {str(error).splitlines()[0][:200]} {_RETRAIN}.") from None
