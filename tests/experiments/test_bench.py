"""`codwell bench`: its verdicts and its plumbing. No test depends on a time."""

import json
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from codwell.controllers.mpc.problem import pays_to_resell
from codwell.controllers.mpc.solvers.network.solver import NetworkSolver
from codwell.envs import Episode, InputError
from codwell.envs.data import DataSettings
from codwell.envs.gym.parameters import make_world
from codwell.envs.model.tables import unpacked
from codwell.experiments.bench import family, parts, peers, soak, solvers
from codwell.experiments.bench.figures import Figure, as_text
from codwell.experiments.bench.peers import NotMeasured, ask_peer
from codwell.experiments.cli import app


def bench(*words):
    return CliRunner().invoke(app, ["bench", *words])


def test_a_ratio_stands_beside_its_target_and_its_verdict():
    figures = [
        Figure("rival", 16_049.0, "µs", 4900.0, at_least=5000),
        Figure("longer", 2.5, "µs", 1.02, at_most=1.3),
        Figure("copies", 3.2e6, "steps/s", at_least=3_000_000),
        Figure("absent", None, "µs", at_least=50, note="Install it."),
    ]
    assert [figure.met for figure in figures] == [False, True, True, None]
    assert [" ".join(line.split()) for line in as_text("Title", figures).splitlines()] == [
        "Title measured ratio target",
        "rival 16,000 µs 4,900 >= 5,000 MISSED",
        "longer 2.5 µs 1.02 <= 1.3 met",
        "copies 3,200,000 steps/s >= 3,000,000 met",
        "absent not measured >= 50",
        "Note: Install it.",
    ]


def test_a_short_soak_passes_and_is_reported_as_json():
    done = bench("soak", "--plans", "250", "--json")
    assert done.exit_code == 0
    figures = {figure["name"]: figure["value"] for figure in json.loads(done.stdout)["parts"]["soak"]}
    assert (figures["plans"], figures["mismatches"]) == (250, 0)


def test_the_soak_fails_on_a_wrong_cost_and_names_the_case(monkeypatch):
    class Wrong(NetworkSolver):
        def solve(self, *arguments):
            plan = super().solve(*arguments)
            return plan._replace(cost_gbp=plan.cost_gbp + 1e-6 * max(abs(plan.cost_gbp), 1))

    monkeypatch.setattr(soak, "NetworkSolver", Wrong)
    done = bench("soak", "--plans", "10", "--seed", "3")
    assert done.exit_code == 1
    assert "MISSED" in done.stdout and "seed 3 (negative prices" in done.stdout


def test_two_years_in_one_episode_do_not_drift():
    drift = {figure.name: figure.value for figure in soak.long_episode(2)}
    assert (drift["plans in 2 years"], drift["fallbacks"]) == (2 * 365 * 96, 0)
    assert max(drift["last plan: difference from HiGHS"], drift["last plan: imbalance"]) < 1e-9
    assert drift["worst year: difference from a fresh start"] < 1e-3


def test_rivals_meet_consecutive_problems_across_the_data(spring_weeks):
    windows = list(solvers._windows(make_world(spring_weeks), 3, count=4))
    assert [len(window) for window in windows] == [4] * 4
    assert len({window[0].forecast.tobytes() for window in windows}) == 4
    for first, second, *_ in windows:
        assert (first.forecast[1:] == second.forecast[:-1]).all()


def test_the_family_home_is_measured_only_in_weeks_that_the_data_have(steady_data):
    from_june = make_world(steady_data(400, "2020-06-01"))
    (figure,) = family.family(from_june.signals)
    assert figure.value is None and "21 January to 15 July" in figure.note
    from_january = make_world(steady_data(550, "2020-01-01"))
    assert family._last_weeks(from_january)["summer"] == Episode.of("2020-07-08", 7)


def test_a_release_is_set_beside_this_one_by_the_least_of_each_ones_times(spring_weeks, monkeypatch):
    slowness = iter([9, 9, 3, 1, 4, 2, 5, 5, 90, 90, 30, 10, 15, 12])

    def ask(python, script, what, request):
        times = dict.fromkeys(("perfect", "realistic", "vector", "seconds"), next(slowness))
        return times | {"design": {}, "version": "0.1", "cost_gbp": 100 + bool(python)}

    world = make_world(spring_weeks)
    assert next(peers.release(world, DataSettings(), None)).value is None
    assert "did not run" in next(peers.release(world, DataSettings(), Path("/bin/false"))).note
    monkeypatch.setattr(peers, "ask", ask)
    figures = list(peers.release(world, DataSettings(), Path("old")))
    assert [(each.ratio, each.met) for each in figures] == [(3, True)] * 3 + [(1.5, False), (None, False)]


def test_beside_a_later_release_no_step_may_be_a_twentieth_slower(spring_weeks, monkeypatch):
    def ask(python, script, what, request):
        times = {"perfect": 1.04, "realistic": 1, "family": 1.06, "vector": 1, "seconds": 1}
        return (dict.fromkeys(times, 1) if python else times) | {
            "design": {},
            "version": "0.2.0",
            "cost_gbp": 100,
        }

    monkeypatch.setattr(peers, "ask", ask)
    figures = peers.release(make_world(spring_weeks), DataSettings(), Path("old"))
    assert [each.name for each in figures if not each.met] == ["a step of the family home"]


def test_highs_is_timed_in_its_own_closed_loop_where_export_pays_more(steady_data, monkeypatch):
    worlds, timed = [], solvers._our_step
    monkeypatch.setattr(solvers, "_WINDOWS", 1)
    monkeypatch.setattr(
        solvers, "_our_step", lambda world, **keys: worlds.append(world) or timed(world, **keys)
    )
    ours, theirs = solvers.harder(make_world(steady_data(2, carbon_g_per_kwh=450)), **parts.RESELLING)
    assert pays_to_resell(unpacked(worlds[0].plant((0, 0))), worlds[0].table[:96].T).sum() == 5 * 4
    assert "192 steps" in ours.note and theirs.ratio == pytest.approx(theirs.value / ours.value)


def test_a_missing_peer_is_reported_with_how_to_install_it(tmp_path, monkeypatch):
    (tmp_path / "pymgrid.py").write_text("raise ModuleNotFoundError(\"No module named 'pymgrid'\")")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(NotMeasured, match=r"No module named 'pymgrid'.*pip install.*--peers"):
        ask_peer(sys.executable, "python-microgrid", {"steps": 1})


def test_a_wrong_python_is_refused_before_any_work(tmp_path):
    error = bench("--peers", str(tmp_path / "python")).exception
    assert isinstance(error, InputError) and "--peers" in str(error)
