"""This module makes an outside plant a Gymnasium environment that controllers cannot tell from the dwelling's.

The home that it is given is only the controllers' belief. An action becomes a thermostat's setpoint by that belief, the
plant takes the step, and what the plant measured is billed at the home's tariff.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from gymnasium.error import ResetNeeded

from ..clock import to_timestamp
from ..data import DataSettings
from ..devices import OPTIONAL
from ..devices.parts import Table
from ..dwelling import DwellingEnv
from ..errors import InputError
from ..gym.batch import look
from ..gym.observation import Observation
from ..gym.sampling import SizeOrRange, Start, StartOrRange
from ..gym.view import View
from ..model.commands import Expectation, commands_for, observed_structure_c
from ..model.home import Home
from ..model.indices import CHARGE, HEAT, USUAL_COLUMNS, Conditions
from ..model.world import World
from .plant import Description, Plant, checked_readings

_STRUCTURE = "structure_c"
Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class PlantEnv(DwellingEnv):
    """A `PlantEnv` is an outside plant with the observation, action, `info` and `view()` of `DwellingEnv`.

    Its reward is minus the cost of the plant's measured powers and temperature. A load or PV that the plant does not
    report is the home's. The structure's temperature is estimated from the air's, as no house has that sensor.

    Args:
        plant: The plant. Closing the environment closes it.
        battery_kwh: The battery's capacity, or a range. The default is what the home owns.
        pv_panels: The number of panels, or a range. The default is what the home owns.
        start: The date or time at which an episode starts, or a range of dates. The default is a random day.
        days: The length of an episode.
        forecast_hours: How far the observation looks ahead, up to 168.
        error_seed: Picks the errors of forecasts. With None they differ in each episode.
        render_mode: It must be None, as the plant's steps are not drawn.
        world: A home that is already laid over the plant's weather, in place of `parameters`.
        **parameters: `data`, `years`, `forecast` and the sections of `Home`, which should be fitted to the plant.

    Example:
        >>> from codwell.controllers import EMPC
        >>> from codwell.envs.outside import ochre_plant
        >>> env = PlantEnv(ochre_plant(), start="2019-02-05", dwelling={"heat_loss_w_per_k": 174})  # doctest: +SKIP
        >>> observation, info = env.reset()  # doctest: +SKIP
        >>> observation, reward, terminated, truncated, info = env.step(EMPC().act(env.view()))  # doctest: +SKIP
    """

    metadata: dict[str, Any] = {"render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        plant: Plant,
        battery_kwh: SizeOrRange = None,
        pv_panels: SizeOrRange = None,
        *,
        start: StartOrRange = None,
        days: float | None = 7,
        forecast_hours: int = 24,
        error_seed: int | None = 0,
        render_mode: None = None,
        world: World | None = None,
        **parameters: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode = {render_mode!r}: an outside plant is not drawn. Use None.")
        if world is None:
            parameters = _for_plant(Description.of(plant), parameters)
        home = world.home if world else Home.among(parameters)
        check_home(home)
        super().__init__(
            home.owned.battery_kwh if battery_kwh is None else battery_kwh,
            home.owned.pv_panels if pv_panels is None else pv_panels,
            start=start,
            days=days,
            forecast_hours=forecast_hours,
            error_seed=error_seed,
            world=world,
            **parameters,
        )
        self.plant = plant
        self.readings: dict[str, float] = {}
        """These are the plant's last readings."""

    def step(self, action: np.ndarray) -> Step:
        """Turn an action into commands and send them. Return what `DwellingEnv.step` does.

        Args:
            action: A number from -1 to 1 for the heat pump, and one for the battery.
        """
        self._require_episode()
        return self.send(self._expected(self._checked(action)[0]).commands)

    def send(self, commands: Mapping[str, float | bool]) -> Step:
        """Take a step with the plant's own commands in place of an action, as a thermostat's schedule would.

        Args:
            commands: `setpoint_c`, `backup_allowed` and `battery_kw`.
        """
        self._require_episode()
        batch, needed = self._copies.batch, ["temperature_c", "heat_pump_kw"]
        if self._facts["battery_kwh"]:
            needed += ["charge_kwh", "battery_kw"]
        try:
            self.readings = checked_readings(self.plant.step(commands), needed, self._world.time(self._row))
        except BaseException:  # Nobody knows whether the plant took the step.
            self._end = self._row
            raise
        flows, view, levels = self._measured_flows(), self.view(), batch.levels[0]

        # A controller that learns the house needs the powers that were drawn, not those that it asked for.
        pump_kw = self.readings["heat_pump_kw"] + self.readings.get("backup_heater_kw", 0.0)
        batch.actions[0] = view.action(pump_kw, self.readings.get("battery_kw", 0.0))
        if _STRUCTURE in flows:
            place, air_c = self._world.assembly.store_names.index(_STRUCTURE), flows["temperature_c"]
            after_c = observed_structure_c(self._model, batch.now, levels[place], levels[HEAT], air_c)
            flows[_STRUCTURE] = levels[place] = after_c
        levels[HEAT], levels[CHARGE] = flows["temperature_c"], flows["charge_kwh"]
        self._row = batch.rows[0] = self._row + 1
        look(batch)
        info = self._info([flows[name] for name in self._world.assembly.flow_names])
        return self._copies.observe()[0], -info["operating_cost_gbp"], False, self._row == self._end, info

    def view(self) -> View:
        """Return what a controller may know now. Its `last_action` is the one that the measured powers amount to."""
        view = super().view()
        return replace(view, estimated=tuple(view.further))

    def close(self) -> None:
        """Close the plant."""
        self._end = self._row
        self.plant.close()

    def get_state(self) -> NoReturn:
        """Refuse, as a plant's state is its own."""
        raise InputError(
            "An outside plant's state cannot be saved or restored. Reset it, and repeat the steps."
        )

    def set_state(self, state: Any) -> NoReturn:
        """Refuse, as a plant's state is its own.

        Args:
            state: Any state.
        """
        self.get_state()

    def __deepcopy__(self, memo: dict[int, Any]) -> NoReturn:
        self.get_state()

    def _begin(self, start: Start) -> tuple[Observation, dict[str, Any]]:
        """Start the plant, and take the levels from its readings. The structure starts as warm as the air."""
        episode, design = start.episode, start.design
        if episode.temperature_c is not None or episode.charge_kwh:
            raise InputError(
                "An outside plant chooses its own initial levels. Leave out temperature_c and charge_kwh."
            )
        self._world.rows(episode)
        self._end = self._row
        first = self.plant.reset(
            f"{to_timestamp(episode.start):%Y-%m-%dT%H:%M:%S}", episode.days, design._asdict()
        )
        needed = ["temperature_c", "charge_kwh"] if design.battery_kwh else ["temperature_c"]
        self.readings = checked_readings(first, needed, episode.start)
        self._model, self._home = start.world.belief(design), start.world.home
        charge_kwh = min(
            self.readings.get("charge_kwh", 0.0), self._home.battery.usable_share * design.battery_kwh
        )
        measured = replace(episode, temperature_c=self.readings["temperature_c"], charge_kwh=charge_kwh)
        return super()._begin(start._replace(episode=measured))

    def _require_episode(self) -> None:
        if self._row == self._end:
            raise ResetNeeded("No episode is under way: call reset() before step(), and after truncation.")

    def _expected(self, action: Table) -> Expectation:
        batch, assembly = self._copies.batch, self._copies.starts[0].world.assembly
        return commands_for(assembly, self._model, batch.now[0], batch.readings[0], action)

    def _measured_flows(self) -> dict[str, float]:
        """Return the flows of the step under way, from the readings. The house's stages are not told apart."""
        readings, home, hours = self.readings, self._home, self._world.step_hours
        now = Conditions(*self._copies.batch.now[0, :USUAL_COLUMNS].tolist())
        resting = self._expected(np.zeros(self.action_space.shape or ())).flows
        pump_kw, backup_kw = readings["heat_pump_kw"], readings.get("backup_heater_kw", 0.0)
        battery_kw, air_c = readings.get("battery_kw", 0.0), readings["temperature_c"]
        load_kw, pv_kw = (readings.get(name, resting[name]) for name in ("load_kw", "pv_kw"))
        net_kw = pump_kw + backup_kw + battery_kw + load_kw - pv_kw
        curtailed_kw = 0.0
        if (
            "pv_kw" not in readings
        ):  # The home's own panels give way to the export limit, and to a negative price.
            curtailed_kw = min(resting["curtailed_kw"], max(-net_kw, 0.0))
        import_kw, export_kw = max(net_kw + curtailed_kw, 0.0), max(-net_kw - curtailed_kw, 0.0)
        is_hot = air_c > now.upper_c
        too_hot_k = air_c - now.upper_c if is_hot and "hot_hours" not in resting else 0.0

        flows = dict.fromkeys(resting, 0.0) | {
            "temperature_c": air_c,
            "charge_kwh": readings.get("charge_kwh", 0.0),
            "heating_kw": max(pump_kw, 0.0) + (0.0 if "backup_heater_kw" in resting else backup_kw),
            "cooling_kw": max(-pump_kw, 0.0),
            "backup_heater_kw": backup_kw,
            "heat_kw": readings.get("heat_kw", 0.0),
            "charging_kw": max(battery_kw, 0.0),
            "discharging_kw": max(-battery_kw, 0.0),
            "pv_kw": pv_kw,
            "curtailed_kw": curtailed_kw,
            "load_kw": load_kw,
            "import_kw": import_kw,
            "export_kw": export_kw,
            "carbon_kg": now.carbon_g_per_kwh / 1000 * import_kw * hours,
            "discomfort_kh": max(now.lower_c - air_c, too_hot_k) * hours,
            "hot_hours": hours if is_hot else 0.0,
            "import_gbp": now.import_p_per_kwh / 100 * import_kw * hours,
            "export_gbp": now.export_p_per_kwh / 100 * export_kw * hours,
            "wear_gbp": home.battery.wear_p_per_kwh / 100 * max(-battery_kw, 0.0) * hours,
        }
        flows["carbon_gbp"] = home.finance.carbon_gbp_per_tonne / 1000 * flows["carbon_kg"]
        flows["discomfort_gbp"] = home.comfort.penalty_gbp_per_kh * flows["discomfort_kh"]
        costs_gbp = sum(flows[f"{name}_gbp"] for name in ("import", "carbon", "discomfort", "wear"))
        return flows | {"operating_cost_gbp": costs_gbp - flows["export_gbp"]}


def check_home(home: Home) -> None:
    """Refuse a home of which an outside plant's readings cannot tell the whole."""
    if further := [name for name in (*OPTIONAL, *home.registered_devices) if getattr(home, name)]:
        raise InputError(
            f"[{further[0]}]: an outside plant has only a heat pump, a battery, PV and a load. Remove this section."
        )
    if not home.heat_pump.is_used:
        raise InputError("[heat_pump]: an outside plant is heated by a heat pump. Give the home one.")
    if home != home.informed:
        raise InputError(
            "[mismatch] and [sensors]: an outside plant brings errors of its own. Remove both sections."
        )


def _for_plant(description: Description, parameters: dict[str, Any]) -> dict[str, Any]:
    """Return an environment's parameters with the plant's step, its weather and its keys."""
    if parameters.get("step_minutes", description.step_minutes) != description.step_minutes:
        raise InputError(
            f"step_minutes: the plant's step is {description.step_minutes:g} minutes. Leave it out."
        )
    parameters = description.under(parameters)
    data, settings = parameters.get("data"), DataSettings()
    if isinstance(data, DataSettings | Mapping):
        data, settings = None, DataSettings.parse(data, "data")
    if (years := parameters.pop("years", None)) is not None:
        settings = settings.replace(years=years)
    signals = description.signals(Home.among(parameters), data, settings)
    return parameters | {"data": signals, "step_minutes": description.step_minutes}
