"""This module draws seeded random homes, prices and horizons that are meant to be hard for a solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...controllers.mpc.problem import Plan, Problem, Solver, Terminal
from ...envs.devices.heat_pump import HeatPump
from ...envs.devices.parts import Table
from ...envs.model.assembly import Assembly
from ...envs.model.home import Home
from ...envs.model.indices import CARBON, EXPORT, IMPORT, LOAD, OUTDOOR, PV, USUAL_COLUMNS
from ...envs.model.tables import Model

PRICES = ("agile", "flat", "zero", "negative", "two-rate", "spikes", "export above import")
HOMES = ("ordinary", "no battery", "lossless battery", "tiny mass", "huge mass", "tight grid", "anything")


@dataclass(frozen=True)
class Case:
    """A case is a horizon that moves along a table of conditions. Its seed picks the prices and the home."""

    seed: int
    prices: str
    home: str
    model: Model
    terminal: Terminal
    table: Table
    horizon_steps: int
    plans: int
    shift: int
    revised: float
    """The chance that a plan gets a forecast and modes that differ from the last."""
    disturbed: float
    """The chance that the state differs from what the last plan expected."""

    def __str__(self) -> str:
        return f"seed {self.seed} ({self.prices} prices, {self.home}, {self.horizon_steps} steps)"


def draw_case(seed: int, horizon_steps: int, plans: int) -> Case:
    rng = np.random.default_rng([seed, horizon_steps])
    prices, kind = PRICES[seed % len(PRICES)], HOMES[seed // len(PRICES) % len(HOMES)]
    home, hours = _home(rng, kind), _pick(rng, 5, 7.5, 15, 15, 15, 30, 60) / 60
    kwh = 0 if kind == "no battery" else _pick(rng, 0.01, 1, 16, 60, rng.uniform(0, 60))
    design, assembly = home.design(kwh, _pick(rng, 0, 53, rng.integers(54))), Assembly(home)
    euler = rng.random() < 0.3 and hours < home.dwelling.time_constant_hours
    model = assembly.model(design, hours, euler, for_plans=True)
    terminal = Terminal(_pick(rng, 0.0, 0.5, 1.0), _pick(rng, 0.0, 0.1, 10.0))
    shift = min(_pick(rng, 1, 1, 1, 1, 2, 3, horizon_steps), horizon_steps)
    table = _conditions(rng, prices, home, hours * np.arange(plans * shift + horizon_steps))
    table = np.column_stack([table, *_further_columns(rng.spawn(1)[0], assembly, len(table))])
    chances = _pick(rng, 0, 0, 0.1, 1), _pick(rng, 0, 0, 0.1, 1)
    terminal = terminal if rng.random() < 0.25 else Terminal()
    return Case(seed, prices, kind, model, terminal, table, horizon_steps, plans, shift, *chances)


def play(case: Case, solvers: Sequence[Solver]) -> Iterator[tuple[Problem, list[Plan]]]:
    """Give each solver the same problems in turn. The state follows the first solver's plans."""
    rng, model = np.random.default_rng(case.seed), case.model
    table, most_kwh = case.table.copy(), model.sizes[1]
    state = rng.uniform(5, 30), most_kwh * _pick(rng, 0, 1, rng.random())
    further, (for_modes,) = np.ones(len(model.stores) - 2), rng.spawn(1)
    modes = for_modes.random(len(table)) < 0.5
    for count in range(case.plans):
        ahead = slice(count * case.shift, count * case.shift + case.horizon_steps)
        forecast, selling = table[ahead], modes[ahead]
        changed = rng.random() < case.revised
        if changed:
            _revise(rng, forecast, case.table[ahead])
            selling ^= for_modes.random(len(selling)) < 0.2
        problem = Problem(model, case.terminal, forecast.copy(), np.r_[state, further], selling.copy())
        plans = [solver.solve(problem, case.shift if count else len(forecast), changed) for solver in solvers]
        yield problem, plans
        temperature_c, charge_kwh = plans[0].steps[case.shift - 1, :2].tolist()
        further = np.maximum(plans[0].steps[case.shift - 1, 2 : len(model.stores)], 0)
        if rng.random() < case.disturbed:
            size = _pick(rng, 1e-10, 1e-6, 0.05, 3)
            temperature_c = min(max(temperature_c + size * rng.normal(), -50.0), 70.0)
            charge_kwh += size * rng.normal()
        state = temperature_c, min(max(charge_kwh, 0.0), most_kwh)


def _pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _home(rng: np.random.Generator, kind: str) -> Home:
    def scale(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    lossless = {"battery": {"charge_efficiency": 1, "discharge_efficiency": 1}}
    tight = {"grid": {"import_limit_kw": scale(0.2, 5), "export_limit_kw": _pick(rng, 0, 0.5, 3.68)}}
    anything = {
        "dwelling": {"heat_loss_w_per_k": scale(20, 2000), "thermal_mass_kj_per_k": scale(100, 1e6)},
        "heat_pump": {
            "cop_per_k": _pick(rng, 0, 0.067, 0.3),
            "max_heating_kw": _pick(rng, 0, 1, 4, 20),
            "max_heat_kw": _pick(rng, 0, 6, 6, 50),
            "cooling_cop": _pick(rng, 0.7, 3),
            "max_cooling_kw": _pick(rng, 0, 6),
        },
        "household": {"gains_kw": _pick(rng, 0, 0.5, 5), "load_to_heat": _pick(rng, 0, 0.8)},
        "battery": {
            "charge_efficiency": _pick(rng, 0.1, 0.95, 1),
            "discharge_efficiency": _pick(rng, 0.1, 0.95, 1),
            "hours": scale(0.1, 100),
            "wear_p_per_kwh": _pick(rng, 0, 2, 50),
        },
        "grid": {"import_limit_kw": scale(1, 1e3), "export_limit_kw": _pick(rng, 0, scale(1, 1e3))},
        "comfort": {
            "penalty_gbp_per_kh": _pick(rng, 0, 0.01, 10, 1000),
            "day_max_c": _pick(rng, 20, 24),
        },
        "finance": {"carbon_gbp_per_tonne": _pick(rng, 0, 100, 1000)},
    }
    sections: dict[str, Any] = {
        "lossless battery": lossless,
        "tiny mass": {"dwelling": {"thermal_mass_kj_per_k": scale(1, 300)}},
        "huge mass": {"dwelling": {"thermal_mass_kj_per_k": scale(1e6, 1e9)}},
        "tight grid": tight,
        "anything": anything,
    }
    own, further = sections.get(kind, {}), _further_devices(rng.spawn(1)[0])
    further["heat_pump"] |= own.get("heat_pump", {})
    if further["hot_water"] and not HeatPump(**further["heat_pump"]).is_used:
        further["hot_water"]["immersion_kw"] = 3  # A cylinder that nothing heats is refused.
    return Home.parse(own | further)


def _further_devices(rng: np.random.Generator) -> dict[str, Any]:
    """Return further sections. They have a stream of their own, which leaves the rest of a seed's case alone."""
    inverter = {
        "max_kw": _pick(rng, 3.68, 10 ** rng.uniform(-1, 1.7)),
        "efficiency": _pick(rng, 0.5, 0.97, 1),
    }
    pump = {"design_flow_c": _pick(rng, None, 35, 55), "backup_kw": _pick(rng, 0, 3)}
    water = {"immersion_kw": _pick(rng, 0, 3), "loss_per_day": _pick(rng, 0, 0.15, 2), "sizes_litres": [100]}
    car = {"discharge_kw": _pick(rng, 0, 7), "efficiency": _pick(rng, 0.9, 1), "capacity_kwh": 20}
    return {
        "inverter": _pick(rng, None, None, inverter),
        "heat_pump": _pick(rng, {}, {}, pump),
        "hot_water": _pick(rng, None, None, water),
        "ev": _pick(rng, None, None, car),
        "boiler": _pick(
            rng, None, None, {"max_heat_kw": _pick(rng, 2, 24), "efficiency": _pick(rng, 0.5, 1)}
        ),
        "gas": _pick(rng, None, {"p_per_kwh": _pick(rng, 0, 6, 25), "import_limit_kw": _pick(rng, 1, 1000)}),
    }


def _further_columns(rng: np.random.Generator, assembly: Assembly, steps: int) -> list[Table]:
    """Return the further columns. Known ones, as whether a car is at home, come in spells, and others in bursts."""
    return [
        (np.cumsum(rng.random(steps) < 0.1) % 2).astype(float)
        if column.kind == "known"
        else (rng.random(steps) < 0.15) * rng.exponential(10, steps)
        for column in assembly.columns[USUAL_COLUMNS:]
    ]


def _conditions(rng: np.random.Generator, prices: str, home: Home, hours: Table) -> Table:
    hours = hours + rng.integers(24)
    steps, sun, comfort = len(hours), -np.cos(hours * np.pi / 12), home.comfort
    day, varies = (hours % 24 >= 7) & (hours % 24 < 23), rng.random() < 0.8
    outdoor_c = _pick(rng, -15, 3, 12, 20, 35) + varies * (5 * sun + rng.normal(0, 0.5, steps))
    pv_kw = 0.17 * np.maximum(sun, 0) * (rng.random(steps) if varies else 1)
    import_p, export_p = _prices(rng, prices, hours)
    carbon = np.full(steps, _pick(rng, 0, 200)) if prices in ("flat", "zero") else rng.uniform(0, 400, steps)
    load_kw = np.minimum(_pick(rng, 0, 0.4, 5) * rng.exponential(size=steps), home.grid.import_limit_kw)
    lower_c = np.where(day, comfort.day_min_c, comfort.night_min_c)
    upper_c = np.where(day, comfort.day_max_c, comfort.night_max_c)
    return np.column_stack([outdoor_c, pv_kw, import_p, export_p, carbon, load_kw, lower_c, upper_c])


def _prices(rng: np.random.Generator, kind: str, hours: Table) -> tuple[Table, Table]:
    half_hour = (2 * hours).astype(int)
    noise, chance = rng.normal(size=half_hour[-1] + 1)[half_hour], rng.random(half_hour[-1] + 1)[half_hour]
    agile = 12 + 4 * noise + 12 * ((hours % 24 >= 16) & (hours % 24 < 19))
    import_p = {
        "flat": np.full(len(hours), _pick(rng, -5.0, 25.0, 25.0)),
        "zero": np.where(chance < _pick(rng, 0.5, 1), 0.0, agile),
        "negative": (agile - _pick(rng, 12, 30)).round(),
        "two-rate": np.where(hours % 24 < 5, 7.5, 30),
        "spikes": np.where(chance < 0.05, 2000, np.where(chance > 0.97, -2000, agile)),
    }.get(kind, agile)
    if kind == "export above import":
        return import_p, _pick(rng, np.full(len(hours), 15.0), 2 * import_p)
    return import_p, _pick(rng, 0.9 * import_p, import_p, np.zeros(len(hours)), np.full(len(hours), 5.0))


def _revise(rng: np.random.Generator, forecast: Table, truth: Table) -> None:
    """Give a forecast new errors, small or large, from a random step on."""
    first, size = rng.integers(len(forecast)), _pick(rng, 1e-9, 0.02, 0.3)
    errors = size * rng.normal(size=(len(forecast) - first, 4))
    forecast, truth = forecast[first:], truth[first:]
    forecast[:, OUTDOOR] = truth[:, OUTDOOR] + 10 * errors[:, 0]
    scaled = [PV, IMPORT, EXPORT, CARBON]
    forecast[:, scaled] = truth[:, scaled] * np.exp(errors[:, [1, 2, 2, 1]])
    forecast[:, LOAD] = truth[:, LOAD] * np.exp(-np.abs(errors[:, 3]))
