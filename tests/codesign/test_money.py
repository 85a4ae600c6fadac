"""Money that no rollout sees: the standing charge, shared fixed costs, and what the store may reuse."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pydantic import create_model

from codwell.codesign.evaluation.design_space import DesignSpace
from codwell.codesign.evaluation.evaluator import Evaluator
from codwell.codesign.procedure import CoDesign
from codwell.codesign.run_folder import RunFolder
from codwell.codesign.workers import Workers
from codwell.controllers.simulator import Simulator
from codwell.envs import Episode, Home
from codwell.envs.devices.battery import Battery
from codwell.envs.devices.parts import Affine, Device, Disturbance, Supply
from codwell.envs.devices.sizes import Size
from codwell.envs.model.episodes import Scenario
from codwell.experiments import Study

STUDY = Study.parse(
    {
        "battery": {"max_kwh": 5, "cost_gbp_per_kwh": 200},
        "pv": {"roof_m2": 11, "cost_gbp_per_m2": 260},
        "household": {"annual_kwh": 4000},
        "tariff": {"export_p_per_kwh": 2},
        "subsamples": {"days": 2, "clusters": 2},
        "tuning": {"variables": "none"},
    }
)
DAYS = [Scenario("spring", (Episode.of("2015-03-23", 6),))]


def co_design(study, data, workers=None):
    return CoDesign(Evaluator(study.simulator(data), DAYS, study.risk, workers or Workers(1)), study).run()


def test_the_standing_charge_is_in_every_annual_cost_and_in_no_choice(spring_weeks):
    def figures(found):
        years, (check, *_) = found.evaluator.years(found.controller, found.design), found.checks
        annual = [
            *years[["standing_gbp", "bill_gbp", "annual_cost_gbp"]].iloc[0],
            check.estimated_cost_gbp,
            check.simulated_cost_gbp,
            found.certificate.lower_bound_gbp,
            *found.surface["annual_cost_gbp"],
            *found.sizing.history["cost_gbp"],
            *found.estimator.subsamples.optima[:, -1],
        ]
        return np.array(annual), [*years["operating_cost_gbp"], *found.surface["operating_cost_gbp"]]

    bare, charged = (
        co_design(STUDY.with_keys({"tariff.standing_p_per_day": p}), spring_weeks) for p in (0, 60)
    )
    assert charged.design == bare.design
    np.testing.assert_allclose(figures(charged)[0] - figures(bare)[0], 0.6 * 365.25)
    np.testing.assert_allclose(figures(charged)[1], figures(bare)[1])


class Sheds(Device):
    """Panels on two sheds, which one scaffold serves. One catches the morning sun, and the other the evening's."""

    each_gbp: float = 150
    fixed_cost_gbp: float = 0
    life_years: float = 20
    output: float = 1

    def sizes(self):
        keys = "panel", self.each_gbp, self.life_years, "sheds.most", "sheds.each_gbp", self.fixed_cost_gbp
        sides = {"ridge": 1, "east": 4, "west": 4}
        return [
            Size(f"{side}_panels", range(n), side, *keys, counted=True, installation="sheds")
            for side, n in sides.items()
        ]

    def parts(self, home):
        return [
            part
            for side in ("east", "west")
            for part in (
                Disturbance(f"{side}_kw", "known", (0, 10), scaling=(0, 1)),
                Supply("pv_kw", Affine(column=f"{side}_kw", size=f"{side}_panels")),
            )
        ]

    def conditions(self, home, data):
        hour = data.local % 86400 / 3600
        peaks = {"east_kw": 9, "west_kw": 16}
        return {name: 0.2 * self.output * (abs(hour - peak) < 3) for name, peak in peaks.items()}


class Modules(Battery):
    offered: tuple[float, ...]

    def sizes(self):
        return [super().sizes()[0]._replace(values=self.offered, limit=0)]


def with_sheds(offered=(0, 1), **keys):
    larger = create_model("Larger", __base__=Home, sheds=(Sheds, Sheds(**keys)))
    battery = Modules(offered=offered, cost_gbp_per_kwh=100, fixed_cost_gbp=300)
    return larger(**dict(STUDY.with_keys({"pv.roof_m2": 0}).home) | {"battery": battery})


def every_point(design_space):
    return list(itertools.product(*(range(top + 1) for top in design_space.tops)))


def test_a_shared_fixed_cost_is_paid_once():
    home = with_sheds(fixed_cost_gbp=1000)
    upfront = [
        home.upfront_gbp(home.design(0, 0, east_panels=e, west_panels=w))[3:]
        for e, w in ((0, 0), (0, 2), (1, 2))
    ]
    assert upfront == [(0, 0), (0, 1300), (1150, 300)]
    design_space = DesignSpace(home)
    points = every_point(design_space)
    wanted = [home.annual_investment_gbp(design_space.design(point)) for point in points]
    np.testing.assert_allclose(design_space.overheads_gbp(np.array(points)), wanted)
    covered = [
        at for box in design_space.regions for at in itertools.product(*(range(a, b + 1) for a, b in box))
    ]
    assert sorted(covered) == points and len(design_space.regions) == 6


@pytest.mark.parametrize(
    ("offered", "fixed_cost_gbp", "sheds"),
    [((0, 2.4, 4.8, 3 * 2.4), 600, 2), ((0, 13.5), 600, 2), ((0, 13.5), 9000, 0)],
)
def test_the_answer_and_its_bound_match_trying_every_design(spring_weeks, offered, fixed_cost_gbp, sheds):
    home = with_sheds(offered, fixed_cost_gbp=fixed_cost_gbp)
    simulator = Simulator(home, STUDY.simulator(spring_weeks).signals)
    evaluator = Evaluator(simulator, DAYS, STUDY.risk, Workers(1))
    found, designs = (
        CoDesign(evaluator, STUDY).run(),
        map(evaluator.design_space.design, every_point(evaluator.design_space)),
    )
    costs = {design: evaluator.simulate(STUDY.controller, [design])[0] for design in designs}
    assert found.design == min(costs, key=costs.get) and np.count_nonzero(found.design[3:]) == sheds
    bounds = [found.certificate.bound_gbp(design) for design in costs]
    assert all(np.less_equal(bounds, list(costs.values())))
    assert 0.95 * costs[found.design] < found.certificate.lower_bound_gbp == pytest.approx(min(bounds))
    assert found.certificate.count_above(limit := np.median(bounds) + 0.001) == (bounds > limit).sum()
    mapped = [costs[row] for row in found.surface[list(home.sizes.names)].itertuples(index=False)]
    np.testing.assert_allclose(found.surface["annual_cost_gbp"], mapped, rtol=0.02)


def test_listed_sizes_read_well_and_take_their_own_rounded_values():
    home = with_sheds((0, 2.4, 4.8, 3 * 2.4))
    design = home.design(7.2, 0, east_panels=1, west_panels=3)
    assert home.sizes.text(design) == "7.2 kWh, 0 panels, 1 east panel and 3 west panels"


@pytest.mark.parametrize(
    ("changes", "same"),
    [
        (
            {"battery": {"cost_gbp_per_kwh": 1, "fixed_cost_gbp": 2, "life_years": 3, "fade_per_year": 0.1}},
            True,
        ),
        ({"pv": {"cost_gbp_per_m2": 1, "fixed_cost_gbp": 2, "life_years": 3, "fade_per_year": 0.1}}, True),
        (
            {"finance": {"discount_rate": 0, "npv_years": 5, "price_rise_per_year": 0.1, "currency": "€"}},
            True,
        ),
        ({"tariff.standing_p_per_day": 50, "battery.hours": 2.0}, True),
        ({"finance.carbon_gbp_per_tonne": 0}, False),
        ({"battery.wear_p_per_kwh": 1}, False),
        ({"pv.panel_m2": 2}, False),
        ({"tariff.export_share": 0.5}, False),
    ],
    ids=str,
)
def test_the_operating_key_changes_only_with_the_rollouts(changes, same):
    assert (Study().with_keys(changes).operating_key() == Home().operating_key()) == same


def test_a_new_device_gets_its_operating_key_unasked():
    key = with_sheds().operating_key()
    assert with_sheds(each_gbp=1, fixed_cost_gbp=1, life_years=1).operating_key() == key
    assert with_sheds(output=20).operating_key() != key


def test_other_prices_reuse_the_rollouts_but_not_the_searches(spring_weeks, tmp_path, monkeypatch):
    dearer, run, calls = STUDY.with_keys({"battery.cost_gbp_per_kwh": 900}), Simulator.run, []
    monkeypatch.setattr(Simulator, "run", lambda *given: calls.append(1) or run(*given))
    alone, unshared = co_design(dearer, spring_weeks), len(calls)
    with RunFolder(tmp_path, "run", {}) as folder:
        cheaper = co_design(STUDY, spring_weeks, Workers(1, store=folder.store))
        calls.clear()
        shared = co_design(dearer, spring_weeks, Workers(1, store=folder.store))
    assert len(calls) < unshared / 2 and shared.design == alone.design != cheaper.design
    np.testing.assert_array_equal(shared.estimator.subsamples.optima, alone.estimator.subsamples.optima)
    pd.testing.assert_frame_equal(shared.surface, alone.surface)
