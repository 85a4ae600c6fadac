import json
from pathlib import Path

import pandas as pd
import pytest

from codwell.envs import InputError
from codwell.experiments import Reproduction, Study, reproduce, run, simulate

SMALL = {
    "battery.max_kwh": 4,
    "pv.roof_m2": 14,
    "pv.cost_gbp_per_m2": 150,
    "controller.horizon_hours": 12,
    "subsamples.days": 2,
    "subsamples.clusters": 3,
    "subsamples.budget": 18,
    "tuning.days": 2,
    "tuning.reference_horizon_hours": 18,
    "tuning.budget": 12,
}
STUDY = Study().with_keys(SMALL)
WITHOUT_SOLVERS = "years,formulations,clusters,seeds,tuning"


@pytest.fixture(scope="module")
def data(spring_weeks):
    return spring_weeks.iloc[: 16 * 48]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reproduction")


@pytest.fixture(scope="module")
def result(data, folder):
    return reproduce(STUDY, data=data, parts=WITHOUT_SOLVERS, out=folder, workers=1)


@pytest.fixture(scope="module")
def rows(result):
    return result.tables["formulations"].set_index("formulation")


def test_effective_costs_are_simulated_and_none_beats_the_bound(result, rows, data):
    row = rows.loc["clusters_unscaled"]
    design = STUDY.home.design(row["battery_kwh"], row["pv_panels"])
    outcome = simulate(STUDY, **design._asdict(), days=16, data=data)
    annual = outcome.operating_cost_gbp * 365.25 / 16 + STUDY.home.annual_investment_gbp(design)
    best = result.summary.optimum
    assert row["effective_cost_gbp"] == pytest.approx(annual)
    assert best.lower_bound_gbp <= best.annual_cost_gbp == rows["effective_cost_gbp"].min()


@pytest.mark.parametrize(
    ("name", "estimator"), [("clusters_scaled", "paper"), ("clusters_corrected", "corrected")]
)
def test_a_row_is_what_a_run_on_the_medoids_alone_gives(rows, data, name, estimator):
    keys = {"search.check_neighbours": False, "validation.max_rounds": 0, "subsamples.estimator": estimator}
    alone = run(STUDY.with_keys(keys | {"search.surface": False}), data=data, workers=1)
    steps = alone.tables["stages"].set_index("name")["steps"]
    assert tuple(rows.loc[name, ["battery_kwh", "pv_panels"]]) == alone.design
    assert rows.loc[name, "estimated_cost_gbp"] == pytest.approx(alone.summary.estimated_cost_gbp)
    assert rows.loc[name, "importance_steps"] == steps["Sizing each subsample"]
    assert rows.loc[name, "steps"] > steps["Sizing each subsample"] + steps["Sizing on 3 subsamples"]


def test_rows_that_share_work_are_each_charged_for_it(rows):
    assert (
        rows.loc["clusters_scaled", "importance_steps"]
        == rows.loc["clusters_unscaled", "importance_steps"]
        > 0
    )
    # With one scenario the worst year is the mean, so the evaluator already knew all that the last row needed.
    assert rows.loc["worst_year", "steps"] == rows.loc["direct_with_bound", "steps"] >= 16 * 96
    assert rows.loc["direct", "steps"] > rows.loc["direct_with_bound", "steps"]


def test_a_second_run_simulates_nothing_and_keeps_the_bills(result, rows, data, folder, monkeypatch):
    first = (folder / "result.json").read_text()
    monkeypatch.setattr("codwell.codesign.workers.Workers._run_next_here", None)
    again = reproduce(STUDY, data=data, parts=WITHOUT_SOLVERS, out=folder, workers=1)
    timeless = [name for name in rows if "seconds" not in name]
    pd.testing.assert_frame_equal(
        again.tables["formulations"].set_index("formulation")[timeless], rows[timeless]
    )
    assert (folder / "result.json").read_text() == first
    loaded = Reproduction.load(folder)
    assert str(loaded) == str(again) and loaded.study.subsamples.clusters == 3
    for name, table in again.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_dtype=False)


def test_clusters_cover_every_subsample_and_tighten_with_their_number(result):
    assert result.tables["clusters"].groupby("scale_cost")["weight"].sum().tolist() == [8, 8]
    spread = result.tables["spread"].groupby("clusters")["sum_distance"].max()
    assert spread.index.tolist() == [2, 3, 5, 8] and spread.is_monotonic_decreasing and spread[8] == 0
    assert result.tables["seeds"].groupby("estimator")["seed"].nunique().tolist() == [5, 5]


def test_fronts_are_for_half_and_full_size(result):
    tuning = result.tables["tuning"]
    assert set(zip(tuning["battery_kwh"], tuning["pv_panels"], strict=True)) == {(2, 4), (4, 8)}
    steps = tuning.groupby("variables")["step_minutes"].unique()
    assert steps["horizon"].tolist() == [15] and {5, 15} <= set(steps["all"])
    assert (tuning.loc[tuning["chosen"], "distance_gbp"] <= 0.15).all()


def test_single_years_are_costed_over_all_years():
    keys = {
        "data.years": "2011-2012",
        "controller.kind": "thermostat",
        "battery.max_kwh": 0,
        "pv.roof_m2": 14,
    }
    result = reproduce(study := Study().with_keys(keys), parts=["years", "tuning"], workers=1)
    years = result.tables["years"].set_index("year")
    alone = run(study.with_keys({"data.years": 2012, "search.method": "direct"}), workers=1)
    assert years.loc["2012", "year_cost_gbp"] == pytest.approx(alone.annual_cost_gbp)
    assert years["year_cost_gbp"].mean() <= result.summary.optimum.annual_cost_gbp + 1e-9
    assert (years["loss_percent"] >= 0).all() and "synthetic" in str(result)
    assert result.summary.parts == ["years"] and "not the EMPC" in result.summary.warnings[-1]
    assert result.summary.warnings[-1].code == "skipped_step"


def test_the_command_on_one_day_says_what_it_leaves_out(codwell, data, tmp_path):
    data.iloc[:48].to_csv(tmp_path / "day.csv")
    keys = ["controller.horizon_hours=2", "battery.max_kwh=2", "pv.roof_m2=4", "search.method=joint"]
    flags = [part for key in keys for part in ("--set", key)]
    code, out, err = codwell("reproduce", "--data", "day.csv", *flags, "--workers", 1, "--out", "out")
    assert code == 0 and "Direct, with the bound" in out and "Projected" in out
    assert "seeds is left out" in err and "tuning is left out" in err and "do not use search.method" in err
    tables = Reproduction.load("out").tables
    solvers = tables["solvers"].merge(tables["formulations"])
    assert solvers["projected_seconds"].tolist() == pytest.approx(
        (solvers["steps"] * solvers["step_us"] / 1e6).tolist()
    )


@pytest.mark.parametrize(
    ("keys", "parts", "message"),
    [
        ({}, "figures", "not a part"),
        ({"subsamples.days": 1}, "seeds", "twice the horizon"),
        ({"subsamples.days": 30}, "clusters", "too short for subsamples"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(data, tmp_path, keys, parts, message):
    with pytest.raises(InputError, match=message):
        reproduce(Study().with_keys(keys), data=data, parts=parts, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_first_format_loads():
    folder = Path(__file__).parent / "formats" / "reproduction_1"
    result = Reproduction.load(folder)
    assert json.loads((folder / "result.json").read_text())["format_version"] == 1
    assert len(result.tables) == 8 and "Clusters, corrected" in str(result) and result.figures()
