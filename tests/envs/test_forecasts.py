from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from codwell.controllers import EMPC, Policy, PriceRule, SelfConsumption, Thermostat
from codwell.controllers.base import rollout
from codwell.envs import Design, DwellingEnv, Episode
from codwell.envs.gym.parameters import make_world
from codwell.envs.model.indices import IMPORT, LOWER, OUTDOOR

POLICY = Path(__file__).parents[1] / "controllers" / "formats" / "policy_1.json"
CONTROLLERS = [EMPC, PriceRule, Thermostat, SelfConsumption, lambda: Policy(POLICY)]


def forecast_at(data, time, forecast, **keys):
    env = DwellingEnv(data=data, start=time, days=1, forecast=forecast, **{"forecast_hours": 48} | keys)
    env.reset()
    return env.view().table


@pytest.mark.parametrize("kind", ["noisy", "persistence", "published", "realistic"])
def test_the_present_and_the_comfort_band_are_exact(spring_weeks, kind):
    truth, told = (forecast_at(spring_weeks, "2015-03-20T11:15", each) for each in ("perfect", kind))
    np.testing.assert_array_equal(told[0], truth[0])
    np.testing.assert_array_equal(told[:, LOWER:], truth[:, LOWER:])
    assert (told[:, IMPORT] != truth[:, IMPORT]).any()


def test_persistence_repeats_the_last_day(spring_weeks):
    told = forecast_at(spring_weeks, "2015-03-20T11:15", "persistence")
    last_day = forecast_at(spring_weeks, "2015-03-19T11:30", "perfect")[:96]
    np.testing.assert_array_equal(told[1:, :LOWER], np.tile(last_day, (2, 1))[:-1, :LOWER])


@pytest.mark.parametrize(
    ("now", "known_until"),
    [
        ("2015-03-20T15:45", "2015-03-20T23:00"),
        ("2015-03-20T16:00", "2015-03-21T23:00"),
        ("2015-03-28T16:00", "2015-03-29T22:00"),  # the clocks go forward in between
        ("2015-04-01T14:45", "2015-04-01T22:00"),
        ("2015-04-01T15:00", "2015-04-02T22:00"),
    ],
)
def test_prices_come_out_at_four_for_the_day_to_eleven(spring_weeks, now, known_until):
    truth, told = (forecast_at(spring_weeks, now, kind) for kind in ("perfect", "published"))
    first_wrong = (told[:, IMPORT] != truth[:, IMPORT]).argmax()
    assert pd.Timestamp(now) + first_wrong * pd.Timedelta("15min") == pd.Timestamp(known_until)
    np.testing.assert_array_equal(told[:, OUTDOOR], truth[:, OUTDOOR])


def test_noise_grows_with_the_lead_and_lasts_from_plan_to_plan(steady_data):
    env = DwellingEnv(
        data=steady_data(days=200), days=None, step_minutes=60, forecast="noisy", forecast_hours=25
    )
    env.reset()
    errors = []
    for _ in range(199 * 24):
        errors.append(env.view().forecast.outdoor_c - 5)
        env.step([0, 0])
    errors = np.array(errors)
    assert errors.std(axis=0)[[1, 6, 24]] == pytest.approx(1.5 * np.sqrt([1 / 24, 6 / 24, 1]), rel=0.12)
    assert abs(errors[:, 24].mean()) < 0.25
    assert np.corrcoef(errors[:-1, 24], errors[1:, 23])[0, 1] > 0.95


def test_noise_follows_its_seed_and_not_the_episode_or_the_horizon(spring_weeks):
    told = forecast_at(spring_weeks, "2015-03-20T01:00", "noisy")
    env = DwellingEnv(data=spring_weeks, start="2015-03-20", days=2, forecast="noisy", forecast_hours=5)
    env.reset(seed=99)
    for _ in range(4):
        env.step([1, 1])
    np.testing.assert_array_equal(env.view().table, told[:20])
    assert (forecast_at(spring_weeks, "2015-03-20T01:00", {"kind": "noisy", "seed": 1}) != told).any()


def decisions(make, world, episode):
    """The flows of the compiled rollout, and all that stepping the environment shows."""
    env, controller, shown = DwellingEnv(world=world), make(), []
    env.begin(Design(16, 53), episode)
    for _ in range(round(episode.days * 96)):
        view = env.view()
        shown.append(np.r_[view.table.ravel(), view.observation, action := controller.act(view)])
        env.step(action)
    return rollout(make(), world, Design(16, 53), episode, 1).tally, np.array(shown)


@pytest.mark.parametrize("make", CONTROLLERS)
@pytest.mark.parametrize(
    ("kind", "hidden_from", "columns"),
    [
        ("persistence", "2015-03-20 16:00", ["temperature_c", "wholesale_gbp_per_mwh"]),
        ("published", "2015-03-20 23:00", ["wholesale_gbp_per_mwh"]),
        ("realistic", "2015-03-20 23:00", ["wholesale_gbp_per_mwh"]),
        ("noisy", "2015-03-21 16:00", ["temperature_c", "wholesale_gbp_per_mwh"]),
    ],
)
def test_no_controller_sees_what_its_forecast_does_not_hold(spring_weeks, make, kind, hidden_from, columns):
    other_future = spring_weeks.copy()
    other_future.loc[hidden_from:, columns] -= 30
    episode = Episode.of("2015-03-20T10:00", 0.25, 22, 8)
    one, other = (
        decisions(make, make_world(data, forecast=kind), episode) for data in (spring_weeks, other_future)
    )
    np.testing.assert_equal(one, other)


@pytest.mark.parametrize("make", CONTROLLERS)
def test_the_same_change_does_reach_a_controller_with_a_perfect_forecast(spring_weeks, make):
    other_future = spring_weeks.copy()
    other_future.loc["2015-03-20 16:00":, "temperature_c"] -= 30
    episode = Episode.of("2015-03-20T10:00", 0.25, 22, 8)
    one, other = (decisions(make, make_world(data), episode)[0] for data in (spring_weeks, other_future))
    assert (one != other).any()
