import contextlib
import importlib
import json
import math
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from codwell.codesign import cluster
from codwell.codesign.parallel.tasks import Failure
from codwell.codesign.workers import Workers
from codwell.envs.errors import InputError
from codwell.envs.version import code_version, source_digest
from codwell.experiments import Study
from codwell.experiments.runs.solving import solve

DRIVER = Path(__file__).parent / "driver"
STAND_IN = """
import sys
from types import SimpleNamespace as Part
node = Part(Node=type("Node", (), dict(start_api_server=None)))
ray_constants = Part(ENABLE_RAY_CLUSTERS_ENV_VAR="RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", IS_WINDOWS_OR_OSX=False)
ray_constants.env_bool = lambda *_: False
services = Part(get_node_ip_address=lambda: "127.0.0.1")
sys.modules["ray._private"] = Part(node=node, ray_constants=ray_constants, services=services)
sys.modules["ray._common.utils"] = Part(get_system_memory=lambda: 0)
_config, is_initialized = None, lambda: False
def init(**_): open({started!r}, "w")
{loss}
"""


@pytest.fixture(scope="module")
def items():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(DRIVER)
        yield importlib.import_module("ray_items")


def roots(count):
    return [math.sqrt(item) for item in range(count)]


def survivors(processes):
    deadline = time.monotonic() + 20
    while True:
        alive = []
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        if not alive or time.monotonic() > deadline:
            return alive
        time.sleep(0.05)


def assert_private(processes):
    commands = " ".join(word for process in processes for word in process.cmdline())
    assert "raylet" in commands
    assert "dashboard.py" not in commands
    sockets = [connection for process in processes for connection in process.net_connections("inet")]
    hosts = {end.ip for connection in sockets for end in (connection.laddr, connection.raddr) if end}
    assert {host.removeprefix("::ffff:") for host in hosts} == {"127.0.0.1"}


def test_a_small_job_starts_no_ray(items, monkeypatch):
    monkeypatch.delattr(cluster, "Head")
    with Workers(2) as workers:
        assert workers.map(items.root, workers.share(items.Table(), key="t"), range(5)) == roots(5)


@pytest.mark.parametrize("address", ["head", "head:port", "http://127.0.0.1:8265"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="not the address of a Ray cluster"), Workers(address=address):
        pass


def test_an_unreachable_address_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with (
            pytest.raises(InputError, match=f"No Ray cluster answers at {address}"),
            Workers(address=address),
        ):
            pass


class TestLocalRay:
    @pytest.fixture(scope="class")
    @classmethod
    def workers(cls, items):
        """Ray is started by a job that proves long, and ended by an error."""
        before = set(psutil.Process().children(recursive=True))
        with contextlib.suppress(InputError), Workers(2) as workers:
            table = workers.share(items.Table(), key="t")

            def stop_once_on_ray(_):
                if cluster.ray_is_running():
                    raise KeyboardInterrupt

            with pytest.raises(KeyboardInterrupt):
                workers.map(items.root, table, [1] * 20_000, on_done=stop_once_on_ray)
            yield workers
            started = set(psutil.Process().children(recursive=True)) - before
            nomad_children = {p for p in psutil.Process().children() if "nomad_child" in str(p.cmdline())}
            raise InputError
        assert not survivors(started - nomad_children)
        assert not cluster.ray_is_running()

    @pytest.fixture(scope="class")
    @classmethod
    def table(cls, workers, items):
        return workers.share(items.Table(), key="t")

    def test_results_come_in_order_with_progress(self, workers, table, items):
        done = []
        assert workers.map(items.root, table, range(100), on_done=done.append) == roots(100)
        assert sum(done) == 100
        assert max(done) > 1

    def test_a_co_design_gives_what_one_worker_gives(self, workers, spring_weeks):
        study = Study().with_keys({"controller.horizon_hours": 12, "battery.max_kwh": 3, "pv.roof_m2": 6})
        on_ray, alone = (solve(study, study.simulator(spring_weeks), pool) for pool in (workers, Workers(1)))
        assert on_ray.summary == alone.summary

    def test_there_is_no_api_server_and_every_socket_is_on_loopback(self, workers):
        assert_private(psutil.Process(workers._head._process.pid).children(recursive=True))

    @pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
    def test_no_process_of_ray_inherits_the_pipe_that_the_head_reads(self, workers):
        children = psutil.Process(workers._head._process.pid).children()
        pipe = Path(f"/proc/self/fd/{workers._head._process.stdin.fileno()}").readlink()
        assert children and pipe not in {Path(f"/proc/{child.pid}/fd/0").readlink() for child in children}

    def test_each_worker_unpickles_the_shared_object_once(self, workers, table, items):
        first, second = (workers.map(items.describe_worker, table, [0.05] * 8) for _ in range(2))
        assert len({pid for pid, *_ in first + second}) == len(set(first + second))
        assert {(writeable, threads) for *_, writeable, threads in first} == {(True, "1")}

    def test_slow_items_after_quick_ones_are_all_done(self, workers, table, items):
        assert None not in workers.map(items.describe_worker, table, [0] * 50 + [0.55] * 2 + [0] * 50)

    def test_nomad_takes_the_same_path_in_a_worker(self, workers, table, items):
        pytest.importorskip("PyNomad")
        assert workers.map(items.search, table, range(6)) == [items.search(None, x) for x in range(6)]

    def test_errors_keep_their_type_or_at_least_their_text(self, workers, table, items):
        with pytest.raises(InputError, match=r"^panels = -1: it must be positive\.$"):
            workers.map(items.misbehave, table, ["bad input"])
        with pytest.raises(RuntimeError, match="TwoPartError: this and that"):
            workers.map(items.misbehave, table, ["unpicklable"])

    def test_the_programs_own_ray_is_used_and_left_running(self, workers, items):
        with cluster.local_ray(1), Workers(2) as inner:
            [(pid, *_)] = inner.map(items.describe_worker, inner.share(items.Table(), key="t"), [0])
        assert pid != psutil.Process().pid
        assert cluster.ray_is_running()

    def test_bad_items_fail_alone_and_silently(self, workers, table, items, tmp_path, capfd):
        batch = [*range(20), "always dies", "bad input", tmp_path / "dies once", *range(20)]
        results = workers.map(items.misbehave, table, batch, errors="return")
        assert results[:20] + results[22:] == batch[:20] + batch[22:]
        assert "worker died" in results[20].cause
        assert results[21] == Failure("InputError: panels = -1: it must be positive.")
        assert capfd.readouterr() == ("", "")


class TestTwoNodes:
    @pytest.fixture(scope="class")
    @classmethod
    def nodes(cls, installation):
        shutil.copy(DRIVER / "ray_items.py", installation)
        version = code_version().split("+")[0] + "+" + source_digest(root=installation / "codwell")
        with cluster.local_cluster([1, 1]) as nodes, pytest.MonkeyPatch.context() as patch:
            patch.setattr("codwell.codesign.parallel.dispatch.code_version", lambda: version)
            yield nodes

    def test_a_worker_with_other_code_is_refused(self, nodes, items, monkeypatch):
        monkeypatch.setattr("codwell.codesign.parallel.dispatch.code_version", lambda: "0.0.1+old")
        with Workers(address=nodes.address) as workers:
            with pytest.raises(InputError, match=r"here it is 0\.0\.1\+old\. Install the same codwell"):
                workers.map(items.root, workers.share(None, key="t"), [1])
            assert_private(psutil.Process().children(recursive=True))

    def test_code_that_a_worker_lacks_is_named(self, nodes, tmp_path, monkeypatch):
        (tmp_path / "only_here.py").write_text("def cost(obj, item): return item")
        monkeypatch.syspath_prepend(tmp_path)
        cost = importlib.import_module("only_here").cost
        with (
            Workers(address=nodes.address) as workers,
            pytest.raises(InputError, match=r"cannot import.*only_here"),
        ):
            workers.map(cost, workers.share(None, key="t"), [1])

    def test_losing_a_node_in_mid_map_gives_the_serial_result(self, nodes, items):
        [victim], done = nodes.worker_nodes, []

        def remove_node(count):
            done.append(count)
            if sum(done) >= 50 and nodes.worker_nodes:
                nodes.remove_node(victim, allow_graceful=False)

        with Workers(address=nodes.address) as workers:
            table = workers.share(items.Table(), key="t")
            while len({pid for pid, *_ in workers.map(items.describe_worker, table, [0.1] * 4)}) < 2:
                pass  # until both nodes are at work
            assert workers.map(items.root, table, range(200), on_done=remove_node) == roots(200)
        assert not nodes.worker_nodes


@pytest.mark.parametrize(
    "loss",
    [
        "del node.Node.start_api_server",
        "ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR = 'OTHER'",
        "services.get_node_ip_address = lambda: '192.0.2.1'",
    ],
)
def test_a_ray_that_cannot_be_kept_on_loopback_is_not_started(items, tmp_path, monkeypatch, caplog, loss):
    """The head process finds a stand-in for Ray, which has all that the guard needs but for one part."""
    (tmp_path / "ray.py").write_text(STAND_IN.format(loss=loss, started=str(tmp_path / "started")))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with Workers(2) as workers:
        for _ in range(2):
            workers.expect_heavy_work()
            table = workers.share(items.Table(), key="t")
            assert workers.map(items.root, table, range(3), errors="return") == roots(3)
    [warning] = caplog.messages
    assert "keeps it off the network" in warning and "in this process" in warning
    assert not (tmp_path / "started").exists()


def test_a_lost_connection_does_not_make_ray_start_itself(items, monkeypatch):
    ray, started = importlib.import_module("ray"), []
    monkeypatch.setattr(ray, "init", lambda: started.append(True))
    monkeypatch.setattr(cluster, "ray_is_running", lambda: True)
    with Workers(2) as workers, pytest.raises(Exception, match="not been started"):
        workers.map(items.root, workers.share(None, key="t"), [1])
    assert not started


def test_ray_can_be_stopped_while_it_starts():
    with contextlib.closing(cluster.Head(1)) as head:
        while not (processes := psutil.Process(head._process.pid).children(recursive=True)):
            time.sleep(0.01)
    assert not survivors(processes)


@pytest.mark.parametrize(("ending", "resume_on"), [("SIGKILL", 2), ("SIGTERM", 1), ("SIGINT", 1)])
def test_a_stopped_driver_leaves_no_process_and_resumes(installation, tmp_path, ending, resume_on):
    pytest.importorskip("PyNomad")
    shutil.copytree(DRIVER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "envs").mkdir()
    (tmp_path / "envs" / "__init__.py").write_text("raise ImportError('the wrong envs')")
    options = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    options["env"] = {key: value for key, value in os.environ.items() if not key.startswith("RAY_AUTH")}
    options["env"]["HOME"] = str(tmp_path)
    # A background job ignores SIGINT, and its children would too.
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "drive.py", "2", "stall"], **options, **heeding) as driver:
        try:
            assert driver.stdout.readline() == "stalled\n"
            processes = psutil.Process(driver.pid).children(recursive=True)
            [ray_folder] = [child.cmdline()[-2] for child in psutil.Process(driver.pid).children()]
            driver.send_signal(getattr(signal, ending))
            assert driver.communicate(timeout=60)[0] == ""
        finally:
            driver.kill()
    assert len(processes) > 4
    assert not survivors(processes)
    assert not Path(ray_folder).exists() and not (tmp_path / ".ray").exists()

    (tmp_path / "computed.log").unlink()
    resumed = subprocess.run([sys.executable, "drive.py", str(resume_on)], timeout=120, **options)
    assert resumed.stdout == f"{resume_on > 1}\n"
    assert json.loads((tmp_path / "out" / "result.json").read_text()) == roots(60)
    assert 0 < len((tmp_path / "computed.log").read_text().split()) <= 40
