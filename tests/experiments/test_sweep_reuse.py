"""What a sweep simulates, counted at the simulator."""

import pandas as pd
import pytest

from codwell.codesign.workers import Workers
from codwell.controllers.simulator import Simulator
from codwell.envs import InputError
from codwell.experiments import Study, Sweep, sweep


@pytest.fixture
def week(spring_weeks):
    return {"data": spring_weeks.iloc[: 7 * 48], "workers": 1}


@pytest.fixture
def simulated(monkeypatch):
    """The design of each rollout that is costed, which leaves out the warm-up and the weeks to be drawn."""
    designs, run = [], Simulator.run

    def counted(self, controller, design, episode, *tally):
        if any(tally):
            designs.append(tuple(design))
        return run(self, controller, design, episode, *tally)

    monkeypatch.setattr(Simulator, "run", counted)
    return designs


def test_an_extended_sweep_simulates_only_its_new_cells(week, simulated, tmp_path):
    sweep(vary={"pv_panels": [1, 2]}, out=tmp_path, **week)
    assert simulated == [(0, 0), (0, 0), (0, 1), (0, 2)]
    simulated.clear()
    wider = {"pv_panels": [1, 3, 2], "battery_kwh": [0, 4]}
    extended = sweep(vary=wider, out=tmp_path, **week)
    assert sorted(simulated) == [(0, 3), (4, 1), (4, 2), (4, 3)] and extended.reused == 2
    simulated.clear()
    repriced = sweep(vary=wider | {"pv.cost_gbp_per_m2": [325, 100]}, out=tmp_path, **week)
    assert simulated == [] and repriced.reused == 6
    pd.testing.assert_frame_equal(extended.cells, sweep(vary=wider, **week).cells, check_exact=True)


def test_cells_that_come_back_in_one_batch_are_all_stored(week, monkeypatch, tmp_path):
    def as_ray_does(self, job):
        batch = [job.pending.popleft() for _ in list(job.pending)]
        job.finish({index: job.fn(job.shared.obj, job.items[index]) for index in batch})

    monkeypatch.setattr(Workers, "_run_next_here", as_ray_does)
    counts = [sweep(vary={"pv_panels": [1, 2, 3]}, out=tmp_path, **week).reused for _ in range(2)]
    assert counts == [0, 3]


def test_a_folder_is_not_given_to_a_grid_that_would_lose_a_cell_or_to_another_study(week, tmp_path):
    sweep(vary={"pv_panels": [1, 2]}, out=tmp_path, **week)
    with pytest.raises(InputError, match="the cell pv_panels=2, which this grid lacks"):
        sweep(vary={"pv_panels": [1, 3]}, out=tmp_path, **week)
    with pytest.raises(InputError, match=r"battery.hours: 2\S* there, 3"):
        sweep(Study(battery={"hours": 3}), vary={"pv_panels": [1, 2, 3]}, out=tmp_path, **week)


def test_designs_that_differ_only_in_price_are_simulated_once(week, simulated):
    quotes = [
        {"name": name, "price_gbp": price, "battery_kwh": 5} for name, price in (("A", 900), ("B", 2700))
    ]
    vary = {"battery.life_years": [10, 15], "battery.hours": [2, 4]}
    cells = sweep(quotes=quotes, vary=vary, **week).cells
    assert simulated.count((5, 0)) == 2
    assert cells["bill_gbp"].nunique() == 2 and cells["annual_cost_gbp"].nunique() == 8


def test_co_designs_that_differ_only_in_price_share_rollouts(week, simulated):
    keys = {"battery.max_kwh": 3, "pv.roof_m2": 10, "controller.horizon_hours": 6, "search.method": "direct"}
    study, counts, costs = Study().with_keys(keys), [], []
    for prices in ([20], [21], [20, 21]):
        simulated.clear()
        costs += sweep(study, vary={"pv.cost_gbp_per_m2": prices}, **week).cells["annual_cost_gbp"].tolist()
        counts.append(len(simulated))
    assert counts[2] == counts[0] == counts[1] > 2 and costs[:2] == costs[2:]


def test_a_users_controller_that_reads_a_price_is_run_at_each_price(week, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "thrifty.py").write_text(
        "def act(view):\n"
        "    return view.action(battery_kw=view.assembly.home.battery.cost_gbp_per_kwh < 300)\n"
    )
    study = Study().with_keys({"controller.kind": "thrifty:act"})
    result = sweep(study, vary={"battery.cost_gbp_per_kwh": [100, 500]}, battery_kwh=5, pv_panels=0, **week)
    assert (result.years["charging_kwh"] > 0).tolist() == [True, False]
    owner = study.with_keys({"battery.owned_kwh": 5, "heat_pump.installed": False})
    cells = sweep(owner, vary={"battery.cost_gbp_per_kwh": [100, 500]}, pv_panels=0, **week).cells
    assert cells["nothing_bill_gbp"].tolist() == pytest.approx(cells["bill_gbp"].tolist())


def test_cells_with_and_without_measured_generation_each_read_their_own_signals(week):
    week["data"] = week["data"].assign(pv_kw=0.5)
    variants = {"pv": [{}, {"measured_kwp": 1, "panel_w": 1000}]}
    modelled, measured = sweep(vary=variants, pv_panels=2, battery_kwh=0, **week).years["pv_kwh"]
    assert measured == pytest.approx(8766) != modelled


def test_notices_keep_their_codes_in_a_resumed_sweep_and_in_its_folder(week, simulated, tmp_path):
    study = Study.parse({"finance": {"currency": "€"}})
    first = sweep(study, vary={"pv_panels": [1, 2]}, out=tmp_path, **week)
    simulated.clear()
    resumed = sweep(study, vary={"pv_panels": [1, 2]}, out=tmp_path, **week)
    assert simulated == [] and resumed.summary.warnings == first.summary.warnings
    for result in (first, resumed, Sweep.load(tmp_path)):
        texts = {notice.code: notice for notice in result.summary.warnings}
        assert (
            "90% of the import" in texts["export_share"] and "perfect forecast" in texts["perfect_forecast"]
        )
