import json
from pathlib import Path

import numpy as np
import pytest

from codwell.controllers import EMPC, Policy, PriceRule, SelfConsumption, Thermostat
from codwell.controllers.base import rollout
from codwell.controllers.bound import foresight_bound_gbp
from codwell.controllers.settings import ControllerSettings
from codwell.controllers.simulator import Simulator
from codwell.envs import Design, DwellingEnv, Episode, Home, InputError
from codwell.envs.data import DataSettings, load_signals
from codwell.envs.gym.parameters import make_world

POLICY = Path(__file__).parent / "formats" / "policy_1.json"
WEEK, DESIGN = Episode.of("2015-03-25", 7), Design(16, 53)


@pytest.mark.parametrize("make", [Thermostat, SelfConsumption, PriceRule, lambda: Policy(POLICY)])
@pytest.mark.parametrize(
    ("design", "keys"),
    [
        (DESIGN, {}),
        (Design(0, 0), {"forecast": "noisy"}),
        (
            Design(5, 20),
            {"forecast": "realistic", "household": {"annual_kwh": 3000}, "grid": {"export_limit_kw": 1}},
        ),
    ],
)
def test_the_compiled_rollout_equals_stepping_the_environment(spring_weeks, stepped, make, design, keys):
    world = make_world(spring_weeks, **keys)
    compiled = rollout(make(), world, design, WEEK, 5)
    np.testing.assert_allclose(
        compiled.tally, stepped(make(), world, design, WEEK, 5), rtol=1e-12, atol=1e-12
    )
    assert compiled.totals["discomfort_kh"] < 0.01


def test_a_subclass_with_its_own_decisions_is_stepped(spring_weeks):
    class Idle(PriceRule):
        def act(self, view):
            return np.zeros(2)

    assert rollout(Idle(), make_world(spring_weeks), DESIGN, WEEK).totals["heating_kwh"] == 0


def test_the_baselines_rank_between_the_thermostat_and_the_bound(spring_weeks):
    world = make_world(spring_weeks)
    controllers = (Thermostat(), PriceRule(), EMPC())
    costs = [rollout(controller, world, DESIGN, WEEK).operating_cost_gbp for controller in controllers]
    assert (np.diff([*costs, foresight_bound_gbp(world, DESIGN, WEEK)]) < 1e-9).all()
    assert costs[0] - costs[1] > 0.75 * (costs[0] - costs[2]) > 5


def test_self_consumption_never_trades_with_the_grid(spring_weeks):
    world = make_world(spring_weeks, household={"annual_kwh": 3000})
    steps = rollout(SelfConsumption(), world, DESIGN, WEEK, 1).trajectory
    assert steps["discharging_kw"].sum() > 10
    assert (steps["charging_kw"] * steps["import_kw"]).max() < 1e-9
    assert (steps["discharging_kw"] * steps["export_kw"]).max() < 1e-9
    assert rollout(Thermostat(), world, DESIGN, WEEK).totals["charging_kwh"] == 0


def test_the_price_rule_buys_low_sells_high_and_preheats(steady_data):
    prices = [10] * 8 + [30] * 24 + [60] * 6 + [30] * 10
    world = make_world(steady_data(import_p_per_kwh=prices))
    day = rollout(PriceRule(), world, Design(8, 0), Episode.of("2021-01-04", 2), 1).trajectory.iloc[96:]
    by_price = day.groupby(day["import_p_per_kwh"].round()).sum() / 4
    assert by_price.loc[10, "charging_kw"] == pytest.approx(8 / 0.88)
    assert by_price.loc[60, "discharging_kw"] == pytest.approx(8 * 0.88)
    assert by_price.loc[60, "heating_kw"] == 0


def test_a_flat_price_leaves_the_battery_alone(steady_data):
    world = make_world(steady_data(import_p_per_kwh=25))
    assert rollout(PriceRule(), world, DESIGN, Episode.of("2021-01-04", 3)).totals["charging_kwh"] == 0


def test_tuning_improves_the_rule_and_reads_only_its_spans(spring_weeks):
    later = spring_weeks.copy()
    later.loc["2015-04-02":, "wholesale_gbp_per_mwh"] *= 3
    one, other = (Simulator(Home(), load_signals(data, DataSettings())) for data in (spring_weeks, later))
    untuned, spans = ControllerSettings(kind="price_rule"), [(WEEK.start, WEEK.end)]
    tuned = one.prepare(untuned, spans)
    assert tuned == other.prepare(untuned, spans) == other.prepare(tuned)
    assert one.run(tuned, DESIGN, WEEK).operating_cost_gbp < one.run(untuned, DESIGN, WEEK).operating_cost_gbp


def test_a_policy_of_format_1_acts_as_it_always_did(steady_data):
    cycle = np.sin(np.arange(48) * np.pi / 24)
    data = steady_data(temperature_c=6 - 4 * cycle, irradiance_w_m2=np.maximum(-500 * cycle, 0))
    world = make_world(data.assign(wholesale_gbp_per_mwh=np.resize([31, 54, 47, 72, 25, 66, 40], len(data))))
    totals = rollout(Policy(POLICY), world, DESIGN, Episode.of("2021-01-04", 2)).totals
    figures = [totals[name] for name in ("operating_cost_gbp", "heating_kwh", "discharging_kwh")]
    assert figures == pytest.approx([-8.34137, 43.6449, 48.7952], rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"step_minutes": 30}, "trained with step_minutes = 15"), ({"forecast_hours": 12}, "forecast_hours=24")],
)
def test_a_policy_refuses_an_environment_that_does_not_match(steady_data, keys, message):
    env = DwellingEnv(data=steady_data(), days=1, **keys)
    env.reset()
    with pytest.raises(InputError, match=message):
        Policy(POLICY).act(env.view())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved.update(format_version=3), "Upgrade codwell"),
        (lambda saved: saved.pop("format"), "not a codwell policy"),
        (lambda saved: saved["inputs"].popitem(), "observation layout"),
        (lambda saved: saved["layers"][1]["weights"].pop(), "layer 1 have the wrong shape"),
        (lambda saved: saved["layers"].pop(), "outputs, not 2"),
        (lambda saved: saved["layers"][1].update(biases=[0, float("nan")]), "finite"),
        (lambda saved: saved["layers"][1].update(biases=[0, 1e30]), "less than"),
    ],
)
def test_a_damaged_policy_is_refused(tmp_path, damage, message):
    damage(saved := json.loads(POLICY.read_text()))
    (tmp_path / "policy.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        Policy(tmp_path)


def test_other_files_are_not_policies(tmp_path):
    (tmp_path / "model.zip").write_bytes(b"PK\x03\x04\xff\xfe")
    for name, message in (("model.zip", "module:callable"), ("absent.json", "no such policy")):
        with pytest.raises(InputError, match=message):
            Policy(tmp_path / name)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "mpc"}, "use empc, thermostat"),
        ({"kind": "policy"}, "needs a file"),
        ({"kind": "empc", "policy": "a.json"}, "policy is a key of kind 'policy'"),
        ({"kind": "thermostat", "horizon_hours": 3}, "horizon_hours is a key of kind 'empc'"),
        ({"kind": "price_rule", "rule": {"preheat_hour": 1}}, "Did you mean preheat_hours"),
    ],
)
def test_keys_must_fit_the_kind(keys, message):
    with pytest.raises(InputError, match=message):
        ControllerSettings.parse(keys, "controller")
