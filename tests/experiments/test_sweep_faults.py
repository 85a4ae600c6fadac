"""`codwell sweep` as a process of its own, on Ray, losing a node, a worker or itself."""

import contextlib
import subprocess
import sys
import time

import psutil
import pytest

from codwell.codesign.cluster import local_cluster

# `Counted` logs each run. `Held` also says which process has it, and waits while the file `hold` exists.
AGENTS = """
import os, time
from pathlib import Path

HERE = Path(__file__).resolve().parent

class Counted:
    def reset(self):
        with (HERE / "runs.log").open("a") as log:
            log.write(type(self).__name__ + "\\n")
    def act(self, view):
        return [0.3, 0.1]

class Held(Counted):
    def reset(self):
        (HERE / f"held-{os.getpid()}").touch()
        while (HERE / "hold").exists():
            time.sleep(0.02)
        super().reset()

def crash(view):
    os._exit(1)
"""
CASES = [(kind, battery_kwh) for kind in ("agents:Counted", "agents:Held") for battery_kwh in (0, 2)]


@pytest.fixture(scope="module")
def home(installation, spring_weeks, tmp_path_factory):
    """A working folder with the data, the user's module and the table of a serial sweep."""
    folder = tmp_path_factory.mktemp("home")
    spring_weeks.iloc[: 2 * 48].to_csv(folder / "days.csv")
    (folder / "agents.py").write_text(AGENTS)
    with sweeping(folder, CASES, "--out", "serial", "--workers", "1") as driver:
        assert driver.wait(300) == 0
    return folder


@contextlib.contextmanager
def sweeping(folder, cases, *options):
    command = [sys.executable, "-P", "-c", "from codwell.experiments.cli import main; main()", "sweep"]
    tables = ",".join(f'{{controller.kind="{kind}", battery_kwh={size}}}' for kind, size in cases)
    grid = ["--vary", f"case={tables}", "--data", "days.csv"]
    with subprocess.Popen([*command, *grid, *options], cwd=folder) as driver:
        try:
            yield driver
        finally:
            driver.kill()


def hold(folder):
    for mark in folder.glob("held-*"):
        mark.unlink()
    (folder / "hold").touch()


def wait_until(condition, driver=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline and (driver is None or driver.poll() is None)
        time.sleep(0.02)


def wait_until_both_workers_are_held(folder, driver):
    wait_until(lambda: len(list(folder.glob("held-*"))) == 2, driver)


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def lines(folder, name="cells.csv"):
    return (folder / name).read_text().splitlines()


def test_a_lost_node_and_a_crashing_controller_leave_the_serial_table(home):
    hold(home)
    with (
        local_cluster([1, 1]) as nodes,
        sweeping(
            home, [*CASES, ("agents:crash", 0)], "--out", "cluster", "--ray-address", nodes.address
        ) as driver,
    ):
        wait_until_both_workers_are_held(home, driver)
        [victim] = nodes.worker_nodes
        nodes.remove_node(victim, allow_graceful=False)
        (home / "hold").unlink()
        assert driver.wait(300) == 1
    *finished, crashed = lines(home / "cluster")
    assert finished == lines(home / "serial")
    assert "its worker died on each of 3 attempts" in crashed
    assert lines(home / "cluster", "years.csv") == lines(home / "serial", "years.csv")


def test_a_killed_sweep_leaves_no_process_and_runs_the_users_cells_again(home):
    hold(home)
    with sweeping(home, CASES, "--out", "killed", "--workers", "2") as driver:
        wait_until_both_workers_are_held(home, driver)
        processes = psutil.Process(driver.pid).children(recursive=True)
        assert any("raylet" in process.name() for process in processes)
    wait_until(lambda: not any(map(is_alive, processes)))
    assert not (home / "killed" / "cells.csv").exists()

    (home / "hold").unlink()
    (home / "runs.log").unlink()
    with sweeping(home, CASES, "--out", "killed", "--workers", "1") as driver:
        assert driver.wait(300) == 0
    assert lines(home, "runs.log") == ["Counted", "Counted", "Held", "Held"]
    for name in ("cells.csv", "years.csv", "result.json"):
        assert lines(home / "killed", name) == lines(home / "serial", name)
