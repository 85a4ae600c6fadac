"""Six real weeks whose costs come from an independent implementation."""

import pytest

from codwell.controllers import EMPC
from codwell.controllers.base import rollout
from codwell.envs import Design, Episode
from codwell.envs.gym.parameters import make_world

WEEKS = [
    ("2012-01-30", 0, 0, 24, 37.960),
    ("2012-01-30", 16, 53, 24, 13.844),
    ("2016-11-01", 60, 3, 24, -105.031),
    ("2018-06-25", 9, 53, 24, -68.493),
    ("2018-03-22", 5, 10, 12, 8.437),  # The clocks change.
    ("2020-05-20", 30, 30, 24, -47.10),  # Prices are negative.
]


@pytest.fixture(scope="module")
def world(real_data):
    return make_world(real_data / "gb")


@pytest.mark.parametrize("solver", ["network", "highs"])
@pytest.mark.parametrize(("start", "battery_kwh", "pv_panels", "horizon_hours", "cost_gbp"), WEEKS)
def test_a_reference_week(world, solver, start, battery_kwh, pv_panels, horizon_hours, cost_gbp):
    controller = EMPC(horizon_hours=horizon_hours, solver=solver)
    outcome = rollout(controller, world, Design(battery_kwh, pv_panels), Episode.of(start, 7))
    assert outcome.operating_cost_gbp == pytest.approx(cost_gbp, rel=3e-3)
    assert outcome.fallbacks == 0
