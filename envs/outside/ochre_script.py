"""This script serves one of OCHRE's houses as a plant. OCHRE's own Python runs it, so it imports nothing of codwell.

    python ochre_script.py HOUSE YEAR

It reports only what a thermostat, a heat meter and electricity meters would show. The house's appliances and water
heater run and warm it, but their electricity is not reported. Denver's standard time is given as UTC.
"""

import datetime
import json
import sys
from pathlib import Path
from typing import Any

FILES = {
    "resstock": ("bldg0112631-up11.xml", "bldg0112631_schedule.csv"),
    "beopt": ("BEopt_example.xml", "BEopt_example_schedule.csv"),
}
WEATHER = "Weather/USA_CO_Denver.Intl.AP.725650_TMY3.epw"
STEP, WARM_UP = datetime.timedelta(minutes=15), datetime.timedelta(days=5)
NEW_YEAR = datetime.datetime(2019, 1, 1)
"""OCHRE refuses leap years, so every year is simulated as this one."""
LEAST_CHARGE, MOST_CHARGE, BATTERY_HOURS = 0.15, 0.95, 2
HOME = {
    "dwelling": {"timezone": "UTC", "upright_windows": True},
    # Denver lies 0.35° east of its time zone's meridian, and its clock is given as UTC.
    "pv": {"latitude": 39.83, "longitude": 0.35},
    "comfort": {"preheat_max_c": 22},
    "heat_pump": {"max_cooling_kw": 0},
    "battery": {
        "usable_share": 0.8,
        "hours": BATTERY_HOURS,
        "charge_efficiency": 0.96,
        "discharge_efficiency": 0.96,
    },
}


class House:
    """A `House` is an OCHRE dwelling behind codwell's interface for plants."""

    def __init__(self, name: str, year: int) -> None:
        import ochre.utils

        self.name, self.year, self.folder = name, year, Path(ochre.utils.default_input_path)

    def describe(self) -> dict[str, Any]:
        import ochre
        import pvlib

        hours, _ = pvlib.iotools.read_epw(self.folder / WEATHER)
        return {
            "name": f"OCHRE {ochre.__version__}, {self.name} house",
            "step_minutes": STEP.total_seconds() / 60,
            "start": f"{self.year}-01-08",
            "home": HOME,
            "weather": {
                "start": f"{self.year}-01-01",
                "step_minutes": 60,
                "temperature_c": hours["temp_air"].tolist(),
                "irradiance_w_m2": hours["ghi"].tolist(),
            },
        }

    def reset(self, start: str, days: float, sizes: dict[str, float]) -> dict[str, float]:
        """Build the house, and run it for some days before the start so that its walls have settled."""
        import ochre

        first = NEW_YEAR + (datetime.datetime.fromisoformat(start) - datetime.datetime(self.year, 1, 1))
        earlier, equipment = max(first - WARM_UP, NEW_YEAR), {}
        if capacity_kwh := sizes.get("battery_kwh"):
            equipment["Battery"] = {
                "capacity_kwh": capacity_kwh,
                "capacity": capacity_kwh / BATTERY_HOURS,
                "soc_init": LEAST_CHARGE,
                "soc_min": LEAST_CHARGE,
                "soc_max": MOST_CHARGE,
            }
        building, schedule = (str(self.folder / "Input Files" / name) for name in FILES[self.name])
        self.dwelling = ochre.Dwelling(
            start_time=earlier,
            time_res=STEP,
            duration=first - earlier + datetime.timedelta(days=days),
            hpxml_file=building,
            hpxml_schedule_file=schedule,
            weather_file=str(self.folder / WEATHER),
            Equipment=equipment,
            save_results=False,
            verbosity=0,
            seed=1,
        )
        self.heater = self.dwelling.get_equipment_by_end_use("HVAC Heating")
        self.battery = self.dwelling.get_equipment_by_end_use("Battery")
        for count in range((first - earlier) // STEP):
            is_day = 7 <= (earlier + count * STEP).hour < 23
            self.step({"setpoint_c": 20 if is_day else 17})
        return self.levels()

    def step(self, commands: dict[str, Any]) -> dict[str, float]:
        heater, battery = self.heater, self.battery
        backup_share = 1 if commands.get("backup_allowed", True) else 0
        self.dwelling.update(
            {
                "HVAC Heating": {
                    "Setpoint": commands["setpoint_c"],
                    "Max ER Capacity Fraction": backup_share,
                },
                "HVAC Cooling": {"Load Fraction": 0},
                "Battery": {"P Setpoint": commands.get("battery_kw", 0)},
            }
        )
        # OCHRE takes the fan's heat off the backup's, which can leave that a little below zero.
        backup_kw = max(heater.er_capacity * heater.er_eir_rated * heater.space_fraction / 1000, 0)
        return self.levels() | {
            "heat_pump_kw": max(heater.electric_kw - backup_kw, 0),
            "backup_heater_kw": backup_kw,
            "heat_kw": max(heater.delivered_heat * heater.duct_dse / 1000, 0),
            "battery_kw": battery.electric_kw if battery else 0,
        }

    def levels(self) -> dict[str, float]:
        battery = self.battery
        return {
            "temperature_c": self.dwelling.envelope.indoor_zone.temperature,
            "charge_kwh": max(battery.soc - LEAST_CHARGE, 0) * battery.capacity_kwh if battery else 0,
        }


def main() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr  # OCHRE prints its progress.
    try:
        house = House(sys.argv[1], int(sys.argv[2]))
    except ImportError as error:
        sys.exit(
            f"OCHRE cannot be imported: {error}. Run `make ochre`, or\n"
            f"{sys.executable} -m pip install ochre-nrel==0.9.2 'numpy<2' 'pyarrow<18'"
        )
    for line in sys.stdin:
        request = json.loads(line)
        answer = getattr(house, request.pop("call"))(**request)
        print(json.dumps(answer, default=float), file=answers, flush=True)


if __name__ == "__main__":
    main()
