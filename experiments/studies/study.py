"""This module reads a study, which holds everything that decides a result, from a TOML file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, field_validator

from ...codesign.settings import Method
from ...controllers.simulator import Simulator
from ...envs.clock import MINUTE, YEAR, StepMinutes
from ...envs.data import DataLike, DataSettings, limits, load_signals
from ...envs.errors import InputError
from ...envs.model.forecasts import Forecast
from ...envs.model.home import Home
from ...envs.settings import Settings
from .overrides import read_keys, with_keys
from .training import Training

FORMAT_VERSION = 1


class Simulation(Settings):
    """This section says how the plant is simulated."""

    step_minutes: StepMinutes = 15
    """The plant's step. An EMPC with a finer step gets a plant to match."""


class _Inputs(Settings):
    """This class holds the sections that belong neither to the home nor to the method."""

    format_version: int = FORMAT_VERSION
    """The version of the study file's format."""
    data: DataSettings = DataSettings()
    simulation: Simulation = Simulation()
    forecast: Forecast = Forecast()
    training: Training = Training()

    @field_validator("format_version")
    @classmethod
    def _known_format(cls, version: int) -> int:
        """Refuse the format of a later release."""
        if not 1 <= version <= FORMAT_VERSION:
            raise InputError(f"this codwell reads formats up to {FORMAT_VERSION}. Upgrade codwell")
        return version


class Study(Method, Home, _Inputs):
    """A `Study` holds the sections of a study file. `Study()` is the paper's case on synthetic years.

    Example:
        >>> study = Study(battery={"max_kwh": 10}, data={"years": "2015-2016"})
        >>> study.data.years
        (2015, 2016)
    """

    model_config = ConfigDict(extra=Home.model_config["extra"])  # The last base's would hold otherwise.

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study file.

        Args:
            path: The TOML file. Paths within it are taken from its folder.

        Example:
            >>> from pathlib import Path
            >>> _ = Path("home.toml").write_text("battery.max_kwh = 10")
            >>> Study.load("home.toml").battery.max_kwh
            10
        """
        return cls.parse(read_keys(Path(path)))

    @property
    def home(self) -> Home:
        """This is the study's home, without its data and its method."""
        return Home.parse({name: getattr(self, name) for name in Home.model_fields} | self.registered_devices)

    def with_keys(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with dotted keys set, as `--set` sets them.

        Args:
            changes: The new values, as in `{"battery.max_kwh": 20}`.

        Example:
            >>> Study().with_keys({"battery.max_kwh": 20}).battery.max_kwh
            20
        """
        only_required = self.registered_devices.keys() - self.model_fields_set
        return self.parse(with_keys(self.model_dump(exclude_unset=True, exclude=only_required), changes))

    def simulator(self, data: DataLike | None = None) -> Simulator:
        """Load the data, and check them against the home.

        Args:
            data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        """
        home = self.home
        limits.check_steps(len(self.data.years) * YEAR, self.simulation.step_minutes * MINUTE)
        signals = load_signals(data, self.data, needs=home.needs())
        simulator = Simulator(home, signals, self.forecast, self.simulation.step_minutes)
        simulator.world()
        return simulator


def load_study(
    study_file: Path | None,
    data: Sequence[Path] | None = None,
    years: str | None = None,
    overrides: Sequence[str] | None = None,
) -> Study:
    """Return the study that a command line describes."""
    flags = {"data.paths": [str(path) for path in data or ()], "data.years": years}
    keys = read_keys(study_file, overrides or ())
    return Study.parse(with_keys(keys, {key: value for key, value in flags.items() if value}))
