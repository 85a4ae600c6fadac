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


@pytest.mark.parametrize(
    ("best", "spare", "searches"),
    [((60, 53), 40, False), ((59, 53), 40, True), ((1, 1), 40, True), ((60, 53), 1, True)],
)
def test_a_corner_is_trusted_only_if_all_its_neighbours_cost_more(
    spring_weeks, monkeypatch, best, spare, searches
):
    """`spare` is the budget beyond the anchors."""
    study, tried, calls, minimise = Study(), [], [], importance.minimise

    def bowl(simulator, rollout):
        tried.append(rollout.design)
        cost = 1000 * sum((size - aim) ** 2 for size, aim in zip(rollout.design, best, strict=True))
        return {"cost": cost, "steps": 1, "fallbacks": 0}

    monkeypatch.setattr(importance, "window_cost", bowl)
    monkeypatch.setattr(importance, "minimise", lambda *a, **k: calls.append(1) or minimise(*a, **k))
    simulator = study.simulator(spring_weeks)
    window = cut([Episode(*simulator.world().spans[0])], 2)[0]
    known = importance._at_anchors(simulator, importance._Anchors(study.controller, window))["costs"]
    task = importance._Task(study.controller, window, "nomad", len(known) + spare, 0, tuple(known.items()))
    assert tuple(importance._size_in_closed_loop(simulator, task)["optimum"][:-1]) == best
    assert bool(calls) == searches
    assert len(tried) <= task.budget
