"""A week whose best design is a corner needs no search."""

import itertools

import pytest

from codwell.codesign.evaluation.evaluator import Rollout, window_cost
from codwell.codesign.evaluation.windows import cut
from codwell.codesign.subsamples import importance
from codwell.envs import Design, Episode
from codwell.experiments import Study


@pytest.mark.parametrize(("price_gbp", "searches"), [(5000, False), (250, True)])
def test_it_gives_the_best_of_all_designs(spring_weeks, monkeypatch, price_gbp, searches):
    """At the lower price, the best battery lies inside its range."""
    keys = {"battery.max_kwh": 12, "pv.roof_m2": 7, "tariff.export_share": 0, "household.annual_kwh": 2000}
    study = Study().with_keys(keys | {"battery.cost_gbp_per_kwh": price_gbp, "pv.cost_gbp_per_m2": 5000})
    simulator, calls, minimise = study.simulator(spring_weeks), [], importance.minimise
    monkeypatch.setattr(importance, "minimise", lambda *a, **k: calls.append(1) or minimise(*a, **k))
    window = cut([Episode(*simulator.world().spans[0])], 2)[0]
    known = importance._at_anchors(simulator, importance._Anchors(study.controller, window))["costs"]
    task = importance._Task(study.controller, window, "nomad", 40, 0, tuple(known.items()))
    least_gbp = min(
        365.25 / 2 * window_cost(simulator, Rollout(study.controller, design, window))["cost"]
        + study.annual_investment_gbp(design)
        for design in itertools.starmap(Design, itertools.product(range(13), range(5)))
    )
    assert importance._size_in_closed_loop(simulator, task)["optimum"][-1] == pytest.approx(least_gbp)
    assert bool(calls) == searches
