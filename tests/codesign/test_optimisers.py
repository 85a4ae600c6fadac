import importlib.util
import itertools
import math
import signal

import psutil
import pytest

from codwell.codesign.optimisers import nomad
from codwell.codesign.optimisers.interface import minimise
from codwell.envs.errors import InputError

GRID = [(0, 60), (0, 53)]
needs_nomad = pytest.mark.skipif(not importlib.util.find_spec("PyNomad"), reason="NOMAD is not installed")


@pytest.fixture(params=[pytest.param("nomad", marks=needs_nomad), "optuna"])
def optimiser(request):
    return request.param


def valley(point):
    x, y = point[0] - 16, point[1] - 45
    return 571 + 0.3 * x * x + 0.05 * y * y - 0.2 * x * y


def run(cost, optimiser, bounds=GRID, **options):
    """Search, and check what every search promises."""
    seen = []

    def evaluate(points):
        assert points
        seen.extend(points)
        return [cost(point) for point in points]

    options = {"budget": 150, "seed": 0} | options
    search = minimise(evaluate, bounds, optimiser=optimiser, **options)
    assert seen == search.points
    assert len(set(seen)) == len(seen) <= options["budget"]
    assert all(
        type(x) is int and a <= x <= b for point in seen for x, (a, b) in zip(point, bounds, strict=True)
    )
    return search


def nomad_processes():
    return [child for child in psutil.Process().children() if "nomad_child" in " ".join(child.cmdline())]


@pytest.mark.parametrize("seed", [0, -1, 2**40])
def test_finds_the_bottom_of_a_flat_valley_quietly(optimiser, seed, capfd):
    search = run(valley, optimiser, seed=seed)
    assert (search.best, search.best_value, search.pareto) == ((16, 45), 571, [(16, 45)])
    assert capfd.readouterr() == ("", "")


def test_the_seed_alone_decides_the_path(optimiser):
    first, other, again = (run(valley, optimiser, seed=seed, budget=40) for seed in (1, 2, 1))
    assert first == again != other


def test_a_valley_across_two_of_five_axes_is_followed(optimiser):
    """As for two batteries that differ only in price: a step in either alone loses."""

    def cost(p):
        return 10 * abs(p[1] + p[3] - 8) + 0.1 * p[1] + p[0] + p[2] + p[4]

    search = run(cost, optimiser, [(0, 12)] * 5, start=[(0, 8, 0, 0, 0)], budget=500)
    assert search.best == (0, 0, 0, 8, 0)


@pytest.mark.parametrize("budget", [1, 2, 7])
def test_a_small_budget_is_spent_exactly(optimiser, budget):
    assert len(run(valley, optimiser, budget=budget).points) == budget


def test_fixed_variables_and_negative_bounds(optimiser):
    assert run(lambda p: abs(p[1] + 7), optimiser, [(5, 5), (-20, 3), (0, 0)]).best == (5, -7, 0)
    assert run(sum, optimiser, [(5, 5), (2, 2)]).points == [(5, 2)]


def test_starts_are_moved_onto_the_grid(optimiser):
    assert run(valley, optimiser, start=[(99, -3)], budget=5).points[0] == (60, 0)
    starts = [(1.4, 2.6), (1, 3), (7, math.inf)]
    assert run(valley, optimiser, start=starts, budget=5).points[:2] == [(1, 3), (7, 53)]


def test_ruled_out_points_are_avoided_even_at_the_start(optimiser):
    search = run(lambda p: math.inf if p[0] > 18 else valley(p), optimiser)
    assert (search.values[0], search.best) == (math.inf, (16, 45))


@pytest.mark.parametrize("cost", [lambda p: 1.0, lambda p: math.inf, sum])
@pytest.mark.parametrize("objectives", [1, 2])
def test_stops_on_a_small_grid(optimiser, cost, objectives):
    search = run(
        lambda p: [cost(p)] * objectives, optimiser, [(0, 2), (0, 1)], objectives=objectives, budget=10**9
    )
    assert cost(search.best) == cost((0, 0))


@pytest.mark.parametrize("objectives", [2, 3])
def test_finds_the_whole_pareto_front(optimiser, objectives):
    def cost(p):
        return ((p[0] - 3) ** 2 + p[1], (p[0] - 9) ** 2 + (p[1] - 2) ** 2, abs(p[1] - 3))[:objectives]

    every = {cost(point) for point in itertools.product(range(21), range(16))}
    front = [a for a in every if not any(b != a and all(map(int.__le__, b, a)) for b in every)]
    search = run(cost, optimiser, [(0, 20), (0, 15)], objectives=objectives, start=[(0, 9), (20, 0)])
    assert [cost(point) for point in search.pareto] == sorted(front)


@pytest.mark.parametrize("error", [KeyboardInterrupt, InputError])
def test_an_exception_reaches_the_caller_and_spoils_no_later_search(optimiser, error):
    def cost(point):
        if point != (30, 26):
            raise error
        return 1.0

    handler = signal.getsignal(signal.SIGINT)
    expected = run(valley, optimiser, budget=20)
    with pytest.raises(error):
        run(cost, optimiser)
    assert run(valley, optimiser, budget=20) == expected
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": lambda p: math.nan}, r"returned nan for \(30, 26\)"),
        ({"objectives": 2}, "Return 2 finite"),
    ],
)
def test_bad_values_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(**{"cost": valley, "optimiser": "optuna"} | options)


@needs_nomad
def test_a_search_can_run_inside_another():
    def inner(outer):
        return run(lambda p: valley((outer[0], p[0])), "nomad", GRID[1:]).best_value

    assert run(inner, "nomad", GRID[:1]).best == (16,)


@needs_nomad
def test_a_crash_of_nomad_changes_nothing():
    expected = run(valley, "nomad")
    crashed = []

    def cost(point):
        if point == expected.points[9]:
            crashed.extend(nomad_processes())
            for process in crashed:
                process.send_signal(signal.SIGSEGV)
        return valley(point)

    nomad._stop_idle()
    assert run(cost, "nomad") == expected
    assert len(crashed) == 1
    assert crashed != nomad_processes()


@needs_nomad
def test_endless_crashes_point_to_optuna(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("raise SystemExit('broken build')")
    monkeypatch.setattr(nomad, "_SCRIPT", tmp_path / "crash.py")
    monkeypatch.setattr(nomad, "_idle", [])
    with pytest.raises(InputError, match=r"broken build.*optuna"):
        run(valley, "nomad")


def test_a_missing_nomad_points_to_optuna(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(nomad, "_idle", [])
    with pytest.raises(InputError, match=r"not installed.*optuna"):
        run(valley, "nomad")
