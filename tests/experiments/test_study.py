import re
import tomllib

import pytest

from codwell.envs import InputError
from codwell.envs.devices import OPTIONAL
from codwell.experiments import Study
from codwell.experiments.studies.study import load_study
from codwell.experiments.studies.templates import study_text


def test_flags_override_the_file_and_its_paths_are_taken_from_its_folder(tmp_path):
    file = tmp_path / "home.toml"
    file.write_text('[data]\npaths = ["prices"]\nyears = 2013\n[risk]\nmeasure = "worst"\ncvar_alpha = 0.5\n')
    study = load_study(
        file, years="2009-2011", overrides=["risk.measure=cvar", "grid.export_limit_kw = 3.68"]
    )
    assert (study.data.paths, study.data.years) == ((tmp_path / "prices",), (2009, 2010, 2011))
    assert (study.risk.measure, study.risk.cvar_alpha, study.grid.export_limit_kw) == ("cvar", 0.5, 3.68)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(tmp_path, encoding):
    file = tmp_path / "home.toml"
    file.write_bytes("# £460\r\n[battery]\r\nmax_kwh = 9\r\n".encode(encoding))
    assert Study.load(file) == Study(battery={"max_kwh": 9})


def test_a_controller_that_is_given_is_not_tuned():
    assert Study().tuning.variables == Study(controller={"model": "euler"}).tuning.variables == "all"
    assert Study().with_keys({"controller.horizon_hours": 24}).tuning.variables == "none"
    assert Study(controller={"kind": "thermostat"}).tuning.variables == "none"


def test_another_controller_sets_aside_the_studys_empc_but_not_keys_given_with_it():
    family = Study.parse(tomllib.loads(study_text("family", "study.toml")))
    for keys in ({"controller.kind": "thermostat"}, {"controller.policy": "runs/ppo"}):
        assert family.with_keys(keys).tuning.variables == "none"
        with pytest.raises(InputError, match="horizon_hours is a key of kind 'empc'"):
            family.with_keys(keys | {"controller.horizon_hours": 12})
    assert family.with_keys({"controller.kind": "empc"}).controller.step_minutes == 30
    assert family.with_keys({"controller": {"kind": "thermostat"}}).controller.kind == "thermostat"
    named = Study(controller={"kind": "empc"})
    assert named.with_keys({"controller.policy": "runs/ppo"}).controller.kind == "policy"


@pytest.mark.parametrize("keys", [{"tuning": {"variables": "none"}}, {"controller": {"horizon_hours": 24}}])
def test_keys_that_any_controller_accepts_survive_a_change_of_controller(keys):
    there = Study.parse(keys).with_keys({"controller.kind": "thermostat"})
    assert there.with_keys({"controller.kind": "empc"}).tuning.variables == "none"


def test_a_dumped_study_is_the_same_study():
    study = Study().with_keys({"controller.horizon_hours": 12, "data.years": "2013", "tariff.region": "c"})
    assert Study.parse(study.model_dump(mode="json")).model_dump() == study.model_dump()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("controler.solver=highs", "controler: unknown key. Did you mean controller"),
        ("controller.solver=gurobi", "controller.solver = 'gurobi'.*'network'"),
        ("controller.horizon_hours=0", "controller.horizon_hours = 0"),
        ("risk=worst", "this is a section"),
        ("risk.measure", "KEY=VALUE"),
        ("data.years=2019-2009", "data.years"),
        ("tuning.days=3", "twice the reference horizon"),
        ("battery.max_kwh=true", "battery.max_kwh = True: .* Give a number"),
        ("grid.export_limit_kw=false", "grid.export_limit_kw = False: .* Give a number"),
        ("tuning.sizes=[0.5, true]", "tuning.sizes = .* Give a number"),
        pytest.param("data.paths=" + "[" * 5000, "nested more than 32", id="deep value"),
        pytest.param("a." * 5000 + "a=1", "so many parts", id="deep key"),
        ("format_version=99", "Upgrade codwell"),
    ],
)
def test_bad_keys_are_named(override, message):
    with pytest.raises(InputError, match=message):
        load_study(None, overrides=[override])


@pytest.mark.parametrize(
    ("text", "fix"),
    [("[risk]\nmeasure = worst\n", "quotes"), ("[risk]\n[risk]\n", "once"), ("a = 1\na = 2\n", "once")],
)
def test_a_broken_file_is_named_with_its_line(tmp_path, text, fix):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml.*line 2.*{fix}"):
        Study.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no keys"),
        ("# [battery]\n", "no keys"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a = " + "{a = " * 200 + "1" + "}" * 200, "nested"),
        ("[" + "a." * 400_000 + "a]", "nested"),
        ("a = " + "9" * 5000, "not valid TOML"),
    ],
    ids=["empty", "comments", "lists", "tables", "dots", "digits"],
)
def test_an_empty_or_endless_file_is_refused(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml: .*{cause}"):
        Study.load(tmp_path / "a.toml")


def test_every_commented_default_of_the_template_is_the_true_default():
    text = study_text("paper", "study.toml")
    uncommented = tomllib.loads(re.sub(r"^# (\w+ = .+|\[.+)$", r"\1", text, flags=re.MULTILINE))
    assert uncommented["battery"]["cost_gbp_per_kwh"] == 460
    for section in OPTIONAL:
        device = getattr(Study.parse({section: uncommented.pop(section)}), section)
        assert device.model_dump() == type(device)().model_dump()
    uncommented["tuning"]["variables"] = "all"
    assert (
        Study.parse(uncommented).model_dump()
        == Study.parse(tomllib.loads(text)).model_dump()
        == Study().model_dump()
    )


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("[battery]\n[battery]", "each key once."),
        ("[quote]\n[quote]", "brackets: [[quote]]."),
        ("[quote]\n[[quote]]", "brackets: [[quote]]."),
        ("[[case]]\n[case]", "brackets: [[case]]."),
        ("case = [{}]\n[[case]]", "each key once."),
    ],
)
def test_a_section_given_twice_is_told_of_lists_only_where_it_can_be_one(tmp_path, text, fix):
    file = tmp_path / "home.toml"
    file.write_text(text)
    with pytest.raises(InputError, match=f"{re.escape(fix)}$"):
        load_study(file)
