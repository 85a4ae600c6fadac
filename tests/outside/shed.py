"""A small plant for the tests, with equations of its own. An argument names a way to go wrong."""

import json
import math
import os
import subprocess
import sys
import time
from datetime import datetime

FAULT = sys.argv[1] if len(sys.argv) > 1 else ""
HOURS = 0.25
OUTDOOR_C = [4 + 4 * math.sin(hour / 3.82 - 2.4) + 4 * math.sin(hour / 19) for hour in range(24 * 20)]
SUN_W_M2 = [max(200 * math.sin((hour - 6) / 3.82), 0) * (1 + math.sin(hour / 13)) for hour in range(24 * 20)]


class Shed:
    def describe(self):
        weather = {
            "start": "2015-01-05",
            "step_minutes": 60,
            "temperature_c": OUTDOOR_C,
            "irradiance_w_m2": SUN_W_M2,
        }
        home = {"heat_pump": {"max_cooling_kw": 0}, "comfort": {"preheat_max_c": 22}}
        return {"name": "shed", "step_minutes": 15, "weather": weather, "home": home}

    def reset(self, start, days, sizes):
        self.hour = (datetime.fromisoformat(start) - datetime(2015, 1, 5)).total_seconds() / 3600
        self.air_c, self.wall_c, self.charge_kwh, self.steps = 19.0, 18.0, 0.0, 0
        self.battery_kwh = sizes["battery_kwh"]
        return {"temperature_c": self.air_c, "charge_kwh": 0}

    def step(self, commands):
        outdoor_c, sun_w_m2 = OUTDOOR_C[int(self.hour)], SUN_W_M2[int(self.hour)]
        cop, to_wall_kw = 3 + 0.05 * (outdoor_c - 7), 0.6 * (self.air_c - self.wall_c)
        free_kw = 0.3 + 0.002 * sun_w_m2 - 0.07 * (self.air_c - outdoor_c) - to_wall_kw
        if FAULT == "cools" and self.hour > 24 * 9:
            free_kw -= 0.5
        wanted_kw = max((commands["setpoint_c"] - self.air_c) / HOURS - free_kw, 0)
        pump_kw = min(wanted_kw, 2 * cop)
        backup_kw = min(wanted_kw - pump_kw, 9) if commands["backup_allowed"] else 0
        self.air_c += HOURS * (free_kw + pump_kw + backup_kw)
        self.wall_c += HOURS * (to_wall_kw - 0.08 * (self.wall_c - outdoor_c)) / 5
        room_kw, left_kw = (self.battery_kwh - self.charge_kwh) / HOURS, self.charge_kwh / HOURS
        battery_kw = min(max(commands["battery_kw"], -0.88 * left_kw), room_kw / 0.88)
        self.charge_kwh = max(
            self.charge_kwh + HOURS * battery_kw * (0.88 if battery_kw > 0 else 1 / 0.88), 0
        )
        self.hour, self.steps = self.hour + HOURS, self.steps + 1
        readings = {"temperature_c": self.air_c, "charge_kwh": self.charge_kwh, "battery_kw": battery_kw}
        readings |= {
            "heat_pump_kw": pump_kw / cop,
            "backup_heater_kw": backup_kw,
            "heat_kw": pump_kw + backup_kw,
        }
        return go_wrong(readings) if FAULT not in ("", "cools") and self.steps == 3 else readings


def go_wrong(readings):
    helper = subprocess.Popen(
        [sys.executable, "-c", "import time; time.sleep(600)"], stdout=subprocess.DEVNULL
    )
    print(f"processes {os.getpid()} {helper.pid}", file=sys.stderr, flush=True)
    if FAULT == "dies":
        sys.exit(3)
    if FAULT == "hangs":
        time.sleep(600)
    while FAULT == "babbles":
        print("Solving, please wait")
    return {"error": "the pump is broken"}


shed = Shed()
for line in sys.stdin:
    request = json.loads(line)
    print(json.dumps(getattr(shed, request.pop("call"))(**request)), flush=True)
