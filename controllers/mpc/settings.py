"""This module defines the parameters of the economic MPC."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ...envs.clock import HOUR, MINUTE, StepMinutes
from ...envs.errors import InputError
from ...envs.model.conditions import MAX_FORECAST_HOURS
from ..margin import MarginSettings

MOST_TERMINAL_P = 1000.0


class EmpcSettings(MarginSettings):
    """These keys set the EMPC's horizon, steps, model, solver and terminal terms."""

    horizon_hours: int = Field(24, ge=1, le=MAX_FORECAST_HOURS)
    """How far a plan looks ahead."""
    step_minutes: StepMinutes = 15
    """The length of a plan's steps."""
    sampling_minutes: float | None = Field(None, gt=0)
    """The time between plans, a whole number of steps. Default: one step."""
    model: Literal["exact", "euler"] = "exact"
    """How a plan integrates the temperature: as the plant does, or by the paper's explicit Euler."""
    solver: Literal["network", "highs", "ipopt"] = "network"
    """Three solvers for one problem. `highs` is some hundred times slower, and `ipopt` some thousand."""
    terminal_charge_fraction: float = Field(0, ge=0, le=1)
    """The share of each battery that a plan must leave charged, where it can."""
    terminal_value_p_per_kwh: float = Field(0, ge=0, le=MOST_TERMINAL_P)
    """What each kWh that a plan leaves in a battery is worth."""
    adapt: bool = False
    """Whether it filters its thermometer's readings, and learns from them how its model of the house is wrong."""

    @property
    def step_seconds(self) -> int:
        return round(self.step_minutes * MINUTE)

    @property
    def horizon_steps(self) -> int:
        return self.horizon_hours * HOUR // self.step_seconds

    @property
    def sampling_steps(self) -> int:
        return round((self.sampling_minutes or self.step_minutes) / self.step_minutes)

    @model_validator(mode="after")
    def _sampling_fits(self) -> Self:
        whole = self.sampling_minutes in (None, self.sampling_steps * self.step_minutes)
        if not whole or self.sampling_steps > self.horizon_steps:
            raise InputError(
                f"sampling_minutes is {self.sampling_minutes:g}. Make it a multiple of step_minutes "
                f"({self.step_minutes:g}) that is no longer than the horizon"
            )
        if self.adapt and self.model == "euler":
            raise InputError("adapt fits the exact model, not Euler's. Remove one of the two keys")
        return self
