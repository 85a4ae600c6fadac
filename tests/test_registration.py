"""Devices from a user's own code: registered by a script or by an entry point, and used as built-in ones are."""

import inspect
import json
import os
import pickle
import subprocess
import sys
import tomllib
from collections import defaultdict
from typing import ClassVar

import cloudpickle
import gymnasium
import pytest
from pydantic import Field

from codwell.envs import DwellingEnv, DwellingVectorEnv, Home, InputError
from codwell.envs.devices import Device, Size, register_device, registry
from codwell.envs.devices.parts import Load
from codwell.experiments import Study, compare, run, sweep
from codwell.experiments.cli import main

ID = "codwell.envs:codwell/Dwelling-v0"
QUICK = {
    "battery": {"max_kwh": 1},
    "pv": {"roof_m2": 2},
    "controller": {"kind": "self_consumption"},
    "search": {"method": "direct"},
}
POND = """
from codwell.envs.devices import Device
from codwell.envs.devices.parts import Load

class Pond(Device):
    '''A pump that never stops.

    Example:
        >>> Pond()
    '''

    pump_kw: float = 0.25
    '''Its power.'''

    def parts(self, home):
        return [Load("pond_kw", self.pump_kw)]
"""


class Pond(Device):
    """A pump that never stops."""

    pump_kw: float = Field(0.25, ge=0)
    """Its power."""

    def parts(self, home):
        return [Load("pond_kw", self.pump_kw)]


class Aviary(Device):
    cost_gbp_per_kw: float = 100

    def sizes(self):
        lamp = Size(
            name="lamp_kw",
            values=[0, 1],
            equipment="lamp",
            unit="kW",
            price_gbp=self.cost_gbp_per_kw,
            life_years=10,
            limit_key="aviary.most_kw",
            price_key="aviary.cost_gbp_per_kw",
        )
        return [lamp]


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "_from_scripts", {})
    monkeypatch.setattr(registry, "_from_packages", {})
    monkeypatch.setattr(registry, "_ever_registered", defaultdict(set))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pond():
    register_device("pond", Pond)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a package with one module and one entry point as pip does, and returns the module's name."""
    site, modules = tmp_path / "site", []
    site.mkdir()
    monkeypatch.syspath_prepend(site)

    def install(section, source, target="Pond"):
        modules.append(module := f"garden_{len(modules)}")
        (site / f"{module}.py").write_text(source)
        (info := site / f"{module}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[codwell.devices]\n{section} = {module}:{target}\n")
        os.utime(site, (0, len(modules)))  # Python lists a folder again only if its time has changed.
        return module

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def codwell(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["codwell", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def test_a_registered_section_is_optional_in_homes_and_studies(pond, tmp_path):
    assert Home().pond is Study(pond=None).pond is None
    assert not hasattr(Home(), "lake")
    (tmp_path / "a.toml").write_text("[pond]\npump_kw = 0.5")
    wanted = Pond(pump_kw=0.5)
    for home in (
        Home(pond={"pump_kw": 0.5}),
        Home(pond=wanted),
        Home().replace(pond=wanted),
        Home(pond=wanted).replace(battery={}),
        Home.among({"pond": {"pump_kw": 0.5}, "controller": {}, "lake": {}}),
        Study.load("a.toml").home,
        Study().with_keys({"pond.pump_kw": 0.5}).home,
        Study(pond=wanted).with_keys({"risk": {}}).home,
        Study.model_validate_json(Study(pond=wanted).model_dump_json()).home,
        pickle.loads(cloudpickle.dumps(Study(pond=wanted))).home,
    ):
        assert home.pond == home.devices[-1] == wanted
        assert home == Home(pond=wanted) and hash(home) == hash(Home(pond=wanted))
    assert Home(pond=wanted) not in (Home(), Home(pond={}))
    assert Study(pond={}).with_keys({"pond": None}) == Study()
    assert Study(pond={}).model_dump(exclude_unset=True) == {"pond": {}}


def test_registering_changes_nothing_of_a_study_without_the_section():
    before = Study().model_dump_json(), dict(Study()), Study().operating_key()
    register_device("pond", Pond)
    for study in (Study(), Study(pond=None)):
        assert (study.model_dump_json(), dict(study), study.operating_key()) == before


def test_registered_sections_follow_the_built_in_ones_by_name(pond):
    register_device("aviary", Aviary)
    study = Study(pond={}, ev={}, aviary={})
    assert list(study.model_dump())[-2:] == ["aviary", "pond"]
    assert study.devices[-3:] == study.home.devices[-3:] == [study.ev, Aviary(), Pond()]


def test_the_operating_key_holds_a_devices_keys_but_not_its_prices(pond):
    register_device("aviary", Aviary)
    homes = Home(), Home(pond={}), Home(pond={"pump_kw": 1}), Home(aviary={})
    assert len({home.operating_key() for home in homes}) == 4
    assert Home(aviary={"cost_gbp_per_kw": 5}).operating_key() == Home(aviary={}).operating_key()


def test_all_problems_of_a_study_are_listed_with_their_fixes(pond):
    with pytest.raises(InputError) as caught:
        Study(battery={"max_kwh": -1}, pond={"pump_k": 1, "pump_kw": -2}, ponds={}, lake={})
    lines = str(caught.value).splitlines()
    assert len(lines) == 5 and lines[0].startswith("battery.max_kwh = -1: it should be")
    assert lines[1].startswith("lake: unknown key. Use one of: ") and ", pond. " in lines[1]
    assert "installed" in lines[1] and "register_device" in lines[1]
    assert lines[2].startswith("pond.pump_kw = -2: it should be")
    assert lines[3] == "pond.pump_k: unknown key. Did you mean pump_kw?"
    assert lines[4].startswith("ponds: unknown key. Did you mean pond?")
    with pytest.raises(InputError, match=r"pond = 3: this is a section"):
        Home(pond=3)


@pytest.mark.parametrize(
    ("section", "device", "cause"),
    [
        ("pond", Pond(), "not a subclass"),
        ("pond", dict, "not a subclass"),
        ("pond", type("Odd", (Pond,), {"requires": "ev", "__module__": __name__}), "Give a tuple"),
        ("pond", type("Odd", (Pond,), {"requires": (["ev"],), "__module__": __name__}), "Give a tuple"),
        ("pond pump", Pond, "identifier"),
        ("class", Pond, "identifier"),
        ("_pond", Pond, "identifier"),
        (Pond, "pond", "identifier"),
        ("ev", Pond, "already a section"),
        ("controller", Pond, "already a section"),
        ("days", Pond, "already a parameter"),
        ("battery_kwh", Pond, "kept for sizes"),
    ],
)
def test_a_bad_registration_is_refused(section, device, cause):
    with pytest.raises(InputError, match=cause):
        register_device(section, device)
    assert registry.script_devices() == {}


def test_a_section_and_a_size_cannot_share_a_name(pond):
    def sized(name):
        class Sized(Aviary):
            def sizes(self):
                return [super().sizes()[0]._replace(name=name)]

        return Sized

    register_device("aviary", sized("perches"))
    with pytest.raises(InputError, match="perches is a size of Sized"):
        register_device("perches", Pond)
    with pytest.raises(InputError, match="its size pond is taken"):
        register_device("aviary", sized("pond"))


def test_a_device_whose_sizes_fail_at_its_defaults_can_be_registered():
    class Unlit(Aviary):
        most_kw: int | None = None

        def sizes(self):
            return [super().sizes()[0]._replace(values=range(self.most_kw + 1))]

    register_device("aviary", Unlit)
    assert Home(aviary={"most_kw": 3}).sizes.largest.lamp_kw == 3


def test_a_key_of_a_device_that_has_none_is_refused_with_a_fix():
    register_device("gnome", type("Gnome", (Device,), {"__module__": __name__}))
    with pytest.raises(InputError, match=r"^gnome.hat: unknown key. This section has no keys"):
        Home(gnome={"hat": 1})


def test_a_scenario_with_a_registered_device_is_not_the_standard_one(pond, spring_weeks):
    keys = {"data": spring_weeks, "baselines": False, "workers": 1}
    result = compare("thermostat", Study(pond={}), scenario="paper", **keys)
    assert result.study.pond == Pond()
    assert "not the standard codwell/Paper-v0, as it changes pond." in str(result.summary.warnings)


def test_no_name_that_codwell_uses_can_be_registered():
    functions = DwellingEnv.__init__, DwellingVectorEnv.__init__, gymnasium.make, gymnasium.make_vec
    parameters = [each for function in functions for each in inspect.signature(function).parameters.values()]
    home = Home(**{section: {} for section in registry.built_in_devices()})
    names = {*Study.model_fields, *dir(Study), *home.sizes.names}
    names |= {each.name for each in parameters if each.kind != each.VAR_KEYWORD and each.name != "self"}
    assert [name for name in sorted(names) if not registry._problem_with_name(name)] == []


def test_a_section_that_is_registered_again_takes_the_new_class(pond):
    study = Study(pond={"pump_kw": 0.5})

    class Deeper(Pond):
        depth_m: float = 2

    register_device("pond", Deeper)
    assert Study(pond={}).pond == Deeper()
    assert study.home.pond == study.replace(risk={}).pond == Deeper(pump_kw=0.5)


def test_a_home_gets_the_sections_that_its_devices_require(pond):
    class Fountain(Device):
        requires: ClassVar = ("pond", "grid")

    class Grotto(Device):
        requires: ClassVar = ("fountain", "ev")

    register_device("grotto", Grotto)
    with pytest.raises(InputError, match="grotto: it requires the section fountain, which is unknown"):
        Home(grotto={})
    register_device("fountain", Fountain)
    assert Study(grotto={}, ev=None) == Study(grotto={}, fountain={}, pond={}, ev={})
    assert Home(grotto={}, pond={"pump_kw": 1}).pond.pump_kw == 1
    assert Study(grotto={}).with_keys({"grotto": None}) == Study(grotto={}).replace(grotto=None) == Study()


def test_an_unpickled_home_brings_its_device_along(pond):
    pickled = cloudpickle.dumps(Study(pond={}))
    registry._from_scripts.clear()
    assert pickle.loads(pickled).with_keys({"pond.pump_kw": 1}).home.pond == Pond(pump_kw=1)


def test_the_environments_take_the_section_and_its_size(pond):
    def import_kw(**keys):
        env = gymnasium.make(ID, battery_kwh=0, pv_panels=0, years=2015, **keys)
        env.reset(seed=0)
        return env.step([0, 0])[4]["import_kw"]

    register_device("aviary", Aviary)
    assert import_kw(pond={}, aviary={}, lamp_kw=1) - import_kw() == pytest.approx(0.25)
    envs = gymnasium.make_vec(ID, num_envs=2, pv_panels=0, years=2015, pond={"pump_kw": 2})
    envs.reset(seed=0)
    assert envs.step([[0, 0], [0, 0]])[4]["import_kw"] == pytest.approx([2, 2])
    with pytest.raises(InputError, match=r"pond.pump_kw = \(0, 1\): only keys of"):
        gymnasium.make(ID, pond={"pump_kw": (0, 1)})
    with pytest.raises(InputError, match="Did you mean pond"):
        gymnasium.make(ID, pnd={})


def test_an_entry_point_is_imported_only_when_its_section_is_used(install, codwell):
    module = install("pond", POND)
    assert Study(ev={}).home.pond is None and module not in sys.modules
    imports = []
    for keys in ([], ["--set", "pond.pump_kw=1"]):
        code, out, _ = codwell(
            "simulate", "--days", 1, "--years", 2015, "--set", "controller.kind=thermostat", "--json", *keys
        )
        assert code == 0
        imports.append(json.loads(out)["import_kwh"])
    assert imports[1] - imports[0] == pytest.approx(24)


@pytest.mark.parametrize(
    ("source", "target", "cause"),
    [
        (
            "import not_installed",
            "Pond",
            "garden_0:Pond cannot be imported .*not_installed.*package garden_0",
        ),
        ("raise SystemExit(1)", "Pond", "cannot be imported"),
        (POND, "Lake", "cannot be imported .*Lake"),
        (POND, "Load", "garden_0 offers garden_0:Load .* not a subclass"),
    ],
)
def test_a_broken_plugin_stops_only_the_studies_that_use_it(install, source, target, cause):
    install("pond", source, target)
    install("battery", POND)
    assert Study(battery={"max_kwh": 3}).home.battery.max_kwh == 3
    with pytest.raises(InputError, match=f"^pond: .*{cause}"):
        Study(pond={})


def test_a_script_chooses_between_two_packages_that_offer_one_section(install):
    install("pond", POND)
    install("pond", POND)
    with pytest.raises(InputError, match="two installed packages"):
        Home(pond={})
    register_device("pond", Pond)
    assert Home(pond={}).pond == Pond()


def test_the_full_starter_lists_every_device_and_says_which_are_broken(install, codwell, tmp_path):
    install("pond", POND)
    install("lake", "import not_installed")
    install("well", POND.replace("float = 0.25", "float"))
    assert codwell("init", "all.toml", "--full")[0] == 0
    text = (tmp_path / "all.toml").read_text()
    assert "## A pump that never stops.\n\n## Its power.\n# pump_kw = 0.25\n" in text
    assert "## lake: the device garden_1:Pond cannot be imported" in text
    assert text.endswith("# pump_kw =\n")
    assert Study.load("all.toml").pond is None
    assert Study.parse(tomllib.loads(text.replace("# [pond]", "[pond]"))).pond.pump_kw == 0.25


def test_a_sweep_varies_a_devices_keys_and_reuses_only_the_cells_without_it(pond, spring_weeks):
    def swept(vary):
        return sweep(Study(**QUICK), vary=vary, battery_kwh=0, data=spring_weeks, out="out", workers=1)

    vary = {"case": [{"name": "none"}, {"name": "small", "pond": {}}, {"name": "large", "pond.pump_kw": 0.5}]}
    first, second = swept(vary), swept(vary)
    none, small, large = sorted(first.cells["import_kwh"])
    assert (small - none, large - none) == pytest.approx((0.25 * 8766, 0.5 * 8766), rel=0.001)
    assert (first.reused, second.reused) == (0, 1)
    with pytest.raises(InputError, match="Did you mean pond"):
        swept({"pnd.pump_kw": [1, 2]})


def test_a_comparison_reuses_nothing_of_a_home_with_a_registered_device(pond, spring_weeks):
    def reused(out, **sections):
        keys = {"data": spring_weeks, "out": out, "workers": 1, "baselines": False}
        return [compare(["thermostat"], Study(**sections), **keys).reused for _ in range(2)][-1]

    assert reused("with", pond={}) == 0 < reused("without")


def test_a_run_folder_is_not_resumed_or_mixed_and_its_report_needs_the_device(pond, spring_weeks, codwell):
    def reused(out, **sections):
        return run(Study(**QUICK, **sections), data=spring_weeks, out=out, workers=1).reused

    assert [reused("with", pond={}) for _ in range(2)][-1] == 0 < [reused("without") for _ in range(2)][-1]
    for out, sections in (("with", {}), ("without", {"pond": {}})):
        with pytest.raises(InputError, match=r"a different study:\s+pond: "):
            reused(out, **sections)
    assert codwell("report", "with")[0] == 0
    registry._from_scripts.clear()
    code, _, error = codwell("report", "with")
    assert code == 2 and "the device [pond], which is not known here" in " ".join(error.split())


SCRIPT = """
import json, os, threading
from pathlib import Path

from codwell.codesign.cluster import local_ray
from codwell.envs.data.synthetic import synthetic_table
from codwell.envs.devices import Device, register_device
from codwell.envs.devices.parts import Load
from codwell.experiments import Study, compare, run, sweep

import garden

class Lamp(Device):
    kw: float = 0.125

    def parts(self, home):
        Path(garden.FOLDER, f"pid-{os.getpid()}").touch()
        return [Load("lamp_kw", self.kw)]

class Unused(Device):
    def parts(self, home, lock=threading.Lock()):
        return []

def figures(workers):
    study = Study(**QUICK, pond={}, lamp={}, well={})
    keys = {"data": synthetic_table([2015])["2015-03-09":"2015-04-05"], "workers": workers}
    found, vary = {}, {"pond.pump_kw": [0, 1], "lamp.kw": [0, 1]}
    for name, figure in {
        "run": lambda: run(study, **keys).tables["years"]["import_kwh"],
        "sweep": lambda: sweep(study, vary=vary, battery_kwh=0, **keys).cells["import_kwh"],
        "compare": lambda: compare(["thermostat"], study, baselines=False, **keys).tables["episodes"]["bill_gbp"],
    }.items():
        found[name] = figure().tolist()
        pids = list(garden.FOLDER.glob("pid-*"))
        found[f"{name} elsewhere"] = any(file.name != f"pid-{os.getpid()}" for file in pids)
        for file in pids:
            file.unlink()
    return found

register_device("lamp", Lamp)
register_device("pond", garden.Pond)
register_device("unused", Unused)
results = {"alone": figures(1), "threads": figures(2)}
with local_ray(2):
    results["ray"] = figures(2)

    class Brighter(Lamp):
        def parts(self, home):
            return super().parts(home) + [Load("bulb_kw", 1.0)]

    register_device("lamp", Brighter)
    results["ray again"] = figures(2)
results["alone again"] = figures(1)
print(json.dumps(results))
"""


def test_devices_from_a_script_a_module_beside_it_and_a_package_work_on_threads_and_on_ray(tmp_path, install):
    install("well", POND.replace("pond_kw", "well_kw"))
    install("lake", "import not_installed")
    paths = [str(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    (folder := tmp_path / "scripts").mkdir()
    (folder / "script.py").write_text(f"QUICK = {QUICK!r}\n{SCRIPT}")
    (folder / "units.py").write_text("def in_kw(kw):\n    return kw\n")
    garden = POND.replace("self.pump_kw", "units.in_kw(self.pump_kw)")
    (folder / "garden.py").write_text(
        f"import pathlib, units\nFOLDER = pathlib.Path({str(tmp_path)!r})\n{garden}"
    )
    done = subprocess.run(
        [sys.executable, folder / "script.py"], env=variables, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)
    for command in ("run", "sweep", "compare"):
        alone, again = results["alone"][command], results["alone again"][command]
        assert results["threads"][command] == results["ray"][command] == alone
        assert results["ray again"][command] == again != alone
        assert results["ray"][f"{command} elsewhere"]
