import contextlib
import dataclasses
import json
import math
import shutil
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

from codwell.codesign.parallel.tasks import Failure
from codwell.codesign.run_folder import RunFolder, read_manifest
from codwell.codesign.storage.encoding import fingerprint
from codwell.codesign.storage.store import EvaluationStore
from codwell.codesign.workers import Workers
from codwell.envs.errors import InputError
from codwell.envs.settings import Settings
from codwell.envs.version import source_digest

FORMAT_1 = Path(__file__).parent / "formats" / "run_folder_1"
RESULT = {
    "floats": [0.1 + 0.2, -0.0, math.inf, -math.inf, math.nan, np.float32(0.5)],
    "others": (1, True, None, "£"),
    "arrays": [np.arange(6, dtype=np.int16).reshape(2, 3).T, np.array([]), np.array(2.0)],
    "keys": {(1, 2): 3, "$": "tuple"},
}


class Controller(Settings):
    horizon_hours: float = 24.0


class LaterController(Controller):
    terminal: str = "none"


@dataclasses.dataclass(frozen=True)
class Design:
    panels: int


def invert(calls, item):
    calls.append(item)
    return np.full(2000, 1 / item)


def test_a_result_comes_back_with_its_values_and_types(tmp_path):
    with EvaluationStore(tmp_path / "s") as store:
        store.put({"a": RESULT, "none": None})
    with EvaluationStore(tmp_path / "s") as store:
        assert repr(store.get(["a", "absent", "none"])) == repr({"a": RESULT, "none": None})
        with pytest.raises(TypeError, match="Design cannot be stored"):
            store.put({"b": 1, "c": [Design(1)]})
        assert store.count() == 2


def test_fingerprints_tell_items_apart_but_ignore_the_order_of_keys():
    items = [1, "1", True, [1], {1: 1}, {1}, Design(1), Design(2), {"panels": 1}, Path("1"), invert]
    items += [Controller(), Controller(horizon_hours=12), np.zeros(2), np.zeros((2, 1)), np.ones(2)]
    assert len(set(map(fingerprint, items))) == len(items)
    assert fingerprint({"a": 1, "b": np.int64(2)}) == fingerprint({"b": 2, "a": 1})
    for nameless in (object(), lambda: 0):
        with pytest.raises(TypeError):
            fingerprint(nameless)


def test_the_code_version_follows_the_source_and_not_its_caches(tmp_path):
    (tmp_path / "envs").mkdir()
    (tmp_path / "envs" / "a.py").write_text("x = 1")
    before = source_digest(root=tmp_path)
    (tmp_path / "envs" / "a.pyc").write_text("compiled")
    assert source_digest(root=tmp_path) == before
    (tmp_path / "envs" / "a.py").write_text("x = 2")
    assert source_digest(root=tmp_path) != before


def test_results_are_reused_only_for_the_same_data_and_code(tmp_path, monkeypatch):
    with EvaluationStore(tmp_path / "s") as store, Workers(1, store=store) as workers:

        def computed(key, items):
            calls, done = [], []
            shared = workers.share(calls, key=key)
            results = workers.map(invert, shared, items, keep=True, errors="return", on_done=done.append)
            assert (results[0], results[1][0]) == (Failure("ZeroDivisionError: division by zero"), 1)
            assert sum(done) == len(items)
            return calls

        assert computed("a", [0, 1, 2]) == [0, 1, 2]
        assert computed("a", [0, 1, 2, 3]) == [0, 3]
        assert computed("b", [0, 1]) == [0, 1]
        monkeypatch.setattr("codwell.codesign.parallel.job.code_version", lambda: "next")
        assert computed("a", [0, 1]) == [0, 1]


@contextlib.contextmanager
def files_limited_to(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_is_explained_and_the_run_resumes(tmp_path):
    def run(calls):
        with RunFolder(tmp_path, "run", {}) as folder, Workers(1, store=folder.store) as workers:
            return workers.map(
                invert, workers.share(calls, key="k"), range(1, 41), keep=True, errors="return"
            )

    first, second = [], []
    with pytest.raises(OSError, match=r"disk is full.*resumes"), files_limited_to(300_000):
        run(first)
    assert [result[0] for result in run(second)] == [1 / item for item in range(1, 41)]
    assert len(first) > 2
    assert first[:-1] + second == list(range(1, 41))


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    with RunFolder(tmp_path, "run", {}) as folder:
        folder.write_text("report.html", "old")
        with pytest.raises(OSError, match="Free some space"), files_limited_to(1000):
            folder.write_text("report.html", "new" * 1000)
    assert (tmp_path / "report.html").read_text() == "old"
    assert not list(tmp_path.glob(".*.partial"))


@pytest.mark.parametrize(
    ("change", "message"),
    [("user_version = 2", "Upgrade codwell"), ("application_id = 0", "another program")],
)
def test_a_newer_or_foreign_database_is_refused(tmp_path, change, message):
    EvaluationStore(tmp_path / "s").close()
    with contextlib.closing(sqlite3.connect(tmp_path / "s")) as database:
        database.execute(f"PRAGMA {change}")
    with pytest.raises(InputError, match=message):
        EvaluationStore(tmp_path / "s")


def test_a_damaged_store_is_named(tmp_path):
    (tmp_path / "s").write_text("time,temperature_c\n" * 20)
    with pytest.raises(InputError, match="damaged"):
        EvaluationStore(tmp_path / "s")


@pytest.mark.parametrize(
    "text",
    ["[1.5,", "[1.6,2]", "{}", b"\xff\xfe", '{"$":"array"}', "[" * 100_000],
    ids=lambda text: text[:12],
)
def test_a_damaged_row_is_computed_again(tmp_path, text):
    with EvaluationStore(tmp_path / "s") as store:
        store.put({"a": [1.5, 2], "b": 3})
    with contextlib.closing(sqlite3.connect(tmp_path / "s")) as database, database:
        database.execute("UPDATE results SET result = CAST(? AS TEXT) WHERE key = 'a'", (text,))
    with EvaluationStore(tmp_path / "s") as store:
        assert store.get(["a", "b"]) == {"b": 3}
        store.put({"a": [1.5, 2]})
        assert store.get(["a"]) == {"a": [1.5, 2]}


def test_the_store_needs_no_shared_memory_which_network_disks_lack(tmp_path):
    (tmp_path / "s-shm").mkdir()
    for key in "ab":
        with EvaluationStore(tmp_path / "s") as store:
            store.put({key: 1})
            found = store.get("ab")
    assert found == {"a": 1, "b": 1}


@pytest.fixture
def old_folder(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "out")


def test_format_1_opens_in_a_release_with_more_settings(old_folder):
    assert read_manifest(old_folder).identity == {"controller": {"horizon_hours": 24.0}, "years": [2009]}
    with RunFolder(
        old_folder, "run", {"controller": LaterController(), "years": (2009,), "new": Controller()}
    ) as folder:
        assert repr(folder.store.get(["a"])["a"]) == repr(RESULT)


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("sweep", {}, "holds a run, not a sweep"),
        (
            "run",
            {"controller": Controller(horizon_hours=12)},
            r"controller.horizon_hours: 24.0 there, 12.0 now",
        ),
        ("run", {"controller": LaterController(terminal="value")}, 'terminal: not set there, "value" now'),
        ("run", {"new": Controller(horizon_hours=1)}, "new: not set there"),
        ("run", {"controller": {}}, "horizon_hours: 24.0 there, not set now"),
        ("run", {"years": [2010], "grid": [1]}, r"years: \[2009\] there, \[2010\] now\n  grid: not set"),
    ],
)
def test_another_study_is_refused_and_changes_nothing(old_folder, kind, changes, message):
    identity = {"controller": Controller(), "years": [2009]} | changes
    with pytest.raises(InputError, match=message), RunFolder(old_folder, kind, identity):
        pass
    assert read_manifest(old_folder) == read_manifest(FORMAT_1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 2}', "Upgrade"),
        ("[", "damaged"),
        pytest.param("[" * 100_000, "damaged", id="deep"),
    ],
)
def test_a_newer_or_damaged_manifest_is_refused(old_folder, text, message):
    (old_folder / "codwell-run.json").write_text(text)
    with pytest.raises(InputError, match=message), RunFolder(old_folder, "run", {}):
        pass


def test_a_live_folder_is_locked_but_can_be_read(tmp_path):
    with RunFolder(tmp_path, "run", {}):
        with pytest.raises(InputError, match="in use"), RunFolder(tmp_path, "run", {}):
            pass
        assert read_manifest(tmp_path).kind == "run"


def test_own_files_are_rewritten_and_the_users_never(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with (
        pytest.raises(InputError, match=r"report\.html"),
        RunFolder(tmp_path, "run", {}, outputs=["report.html"]),
    ):
        pass
    for cost in (1, 2):
        with RunFolder(tmp_path, "run", {}, outputs=["result.json"]) as folder:
            folder.write_json("result.json", {"cost": np.array([cost, math.inf]), "data": Path("gb")})
            with pytest.raises(InputError, match="would be overwritten"):
                folder.write_text("report.html", "theirs")
    assert json.loads((tmp_path / "result.json").read_text()) == {"cost": [2, None], "data": "gb"}
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_frozen_model_whose_list_changes_gets_another_key():
    class Holder(BaseModel, frozen=True):
        values: list[int]

    before = fingerprint(holder := Holder(values=[1]))
    holder.values.append(2)
    assert fingerprint(holder) != before


def test_a_changed_model_with_a_hash_of_its_own_gets_another_key():
    class Holder(BaseModel):
        value: int
        __hash__ = object.__hash__

    before = fingerprint(holder := Holder(value=1))
    holder.value = 2
    assert fingerprint(holder) != before
