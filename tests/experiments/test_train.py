import importlib.util
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from codwell.controllers import Policy, Thermostat
from codwell.controllers.base import rollout
from codwell.envs import Design, DwellingEnv, Episode, InputError
from codwell.envs.gym.parameters import make_world
from codwell.experiments import Study, compare, train
from codwell.experiments.cli import app
from codwell.experiments.learning.environment import TrainingEnv, worth_table

needs_sb3 = pytest.mark.skipif(not importlib.util.find_spec("stable_baselines3"), reason="needs the rl extra")


def trained(data, **training):
    return train(Study.parse({"training": training}), data=data)


@needs_sb3
def test_ppo_learns_to_beat_the_thermostat(spring_weeks):
    policy = trained(spring_weeks[:"2015-03-29"], steps=130_000).policy
    world, unseen = make_world(spring_weeks), Episode.of("2015-03-30", 7)
    learned, idle = (rollout(who, world, Design(16, 53), unseen) for who in (policy, Thermostat()))
    assert learned.operating_cost_gbp < idle.operating_cost_gbp - 3
    assert learned.totals["discomfort_kh"] < 1e-9


@needs_sb3
@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_seed_decides_the_policy_and_the_saved_one_acts_as_the_agent(
    spring_weeks, monkeypatch, algorithm
):
    from codwell.experiments.learning import agents

    made, make_agent = [], agents.make_agent
    monkeypatch.setattr(agents, "make_agent", lambda *given: made.append(make_agent(*given)) or made[-1])
    keys = {"algorithm": algorithm, "steps": 6000, "battery_kwh": "4-20"}
    other, same, policy = (trained(spring_weeks, seed=seed, **keys).policy for seed in (1, 0, 0))
    assert policy.digest == same.digest != other.digest

    world = make_world(spring_weeks, forecast="realistic")
    envs, env = TrainingEnv(1, np.zeros((len(world.table), 3)), world=world), DwellingEnv(world=world)
    inputs = envs.reset(seed=0)[0]
    env.reset(seed=0)
    for _ in range(96):
        inputs, *_, infos = envs.step(made[-1].predict(inputs, deterministic=True)[0])
        info = env.step(policy.act(env.view()))[4]
        assert info == pytest.approx({name: infos[name][0] for name in info}, abs=2e-3)


@needs_sb3
@pytest.mark.parametrize("method", ["helped", "plain", "steering"])
def test_each_method_saves_a_policy_that_acts_as_it_was_trained(spring_weeks, monkeypatch, tmp_path, method):
    from codwell.experiments.learning import agents

    made, make_agent = [], agents.make_agent
    monkeypatch.setattr(agents, "make_agent", lambda *given: made.append(make_agent(*given)) or made[-1])
    monkeypatch.setitem(agents.COPIES, "ppo", 32)
    home = {"mismatch": {"heat_loss": 0.85}, "sensors": {"temperature_sd_c": 0.1}, "hot_water": {}}
    keys = {
        "controller": {"adapt": True, "comfort_margin_c": 0.3},
        "training": {"method": method, "steps": 1000},
    }
    train(Study.parse(home | keys), data=spring_weeks, out=tmp_path)
    policy, envs = Policy(tmp_path), made[0].get_env()
    assert policy.saved.comfort_margin_c == (0.3 if method == "helped" else 0)
    inputs, env = envs.reset(), DwellingEnv(data=spring_weeks, **home)
    (dwellings,) = {getattr(envs, "venv", envs)._envs}
    env.set_state(dwellings.call("get_state")[-1])
    for _ in range(30):
        inputs = envs.step(made[0].predict(inputs, deterministic=True)[0])[0]
        env.step(policy.act(env.view()))
        assert env.get_state().levels[0] == pytest.approx(dwellings.get_state().levels[-1], abs=2e-3)
    if method == "plain":
        with pytest.raises(InputError, match="learned from another observation"):
            compare(str(tmp_path), data=spring_weeks)


def test_shaping_moves_the_return_of_every_policy_alike(spring_weeks):
    world = make_world(spring_weeks)
    worth = worth_table(world, Design(16, 53))
    envs = TrainingEnv(8, worth, world=world, start="2015-03-20", days=3)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(200)]
    rewards_gbp = np.array([step[1] for step in steps]) / 10
    costs_gbp = sum(step[4]["operating_cost_gbp"] for step in steps)
    kelvin, stored_kwh, _ = worth[world.rows(Episode.of("2015-03-20", 3))[0] + 199]
    left_gbp = kelvin * steps[-1][4]["temperature_c"] + stored_kwh * steps[-1][4]["charge_kwh"]
    assert np.ptp(costs_gbp) > 0.5
    assert np.ptp(rewards_gbp.sum(axis=0) + costs_gbp - left_gbp) < 1e-9
    assert rewards_gbp.max() < 1e-9  # no step does better than the best one


def test_with_every_device_the_shaped_reward_stays_small_and_the_needs_are_met(spring_weeks):
    world = make_world(
        spring_weeks,
        dwelling={"air_mass_kj_per_k": 2000, "coupling_w_per_k": 900},
        heat_pump={"design_flow_c": 45, "backup_kw": 3},
        hot_water={},
        ev={},
    )
    envs = TrainingEnv(4, worth_table(world, world.assembly.sizes.usual), world=world, start="2015-03-20")
    envs.reset(seed=0)
    envs.action_space.seed(0)
    steps = [envs.step(envs.action_space.sample()) for _ in range(400)]
    rewards_gbp = np.array([step[1] for step in steps]) / 10
    assert rewards_gbp.max() < 0.01 and rewards_gbp.mean() > -0.2
    assert not any(step[4][name].any() for step in steps for name in ("cold_water_kw", "ev_short_kw"))


def test_training_uses_a_backup_heater_as_the_saved_policy_will(steady_data):
    """The lowest outputs are a thermostat. This pump needs its backup before the morning's higher limit."""
    pump = {"design_flow_c": 45, "max_heat_kw": 3, "backup_kw": 3}
    world = make_world(steady_data(temperature_c=-3), heat_pump=pump)
    envs = TrainingEnv(1, np.zeros((len(world.table), 3)), world=world, start="2021-01-04", days=2)
    envs.reset(seed=0)
    backup_kw = [envs.step(np.array([[-1, 0]]))[4]["backup_heater_kw"][0] for _ in range(96)]
    steps = rollout(Thermostat(), world, Design(0, 0), Episode.of("2021-01-04", 1), 1).trajectory
    assert any(backup_kw) and backup_kw == pytest.approx(steps["backup_heater_kw"].tolist(), abs=1e-6)


@needs_sb3
def test_the_command_saves_a_policy_that_knows_its_years_and_stops_in_time(tmp_path):
    flags = "--years 2014-2015 --test-years 2014 --minutes 0.001 --panels 0-20 --set training.shaping=false"
    result = CliRunner().invoke(app, ["train", *flags.split(), "--out", str(tmp_path)])
    assert result.exit_code == 0
    assert "time limit" in result.stderr
    assert "codwell compare -c" in result.stdout
    saved = Policy(tmp_path).saved.trained
    assert (saved.years, saved.synthetic, saved.sizes) == ((2015,), True, "16 kWh and 0-20 panels")


@needs_sb3
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"battery_kwh": "9-3"}, "rising range"),
        ({"battery_kwh": [0, 61]}, "battery.max_kwh"),
        ({"algorithm": "dqn"}, "'ppo' or 'sac'"),
        ({"years": 1999}, "training years include 1999"),
    ],
)
def test_bad_settings_name_the_fix(steady_data, keys, message):
    with pytest.raises(InputError, match=message):
        trained(steady_data(), **keys)


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path):
    program = (
        "import sys; sys.modules.update(stable_baselines3=None, torch=None); "
        "from codwell.experiments.cli import main; main()"
    )
    command = [sys.executable, "-c", program, "train", "--years", "2015"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 2
    assert 'pip install ".[rl]"' in result.stderr
    assert list(tmp_path.iterdir()) == []
