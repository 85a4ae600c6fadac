"""A program written against a release keeps working. Add each release's new names, and remove none."""

import importlib

import pytest

from codwell.envs import InputError

RELEASED = {
    "envs": "Design DwellingEnv DwellingVectorEnv Episode Forecast Home InputError VectorView View split_years",
    "envs.dwelling": "DwellingEnv",
    "envs.vector": "DwellingVectorEnv",
    "envs.wrappers": "ComfortGuard DiscreteActions VectorComfortGuard VectorDiscreteActions",
    "envs.sb3": "SB3VecEnv",
    "envs.data": "DataLike DataSettings Signals load_signals",
    "envs.data.fetch": "Download FetchError FetchSettings fetch_data",
    "envs.data.synthetic_compare": "compare",
    "envs.data.synthetic_fit": "fit",
    "controllers": "Controller EMPC Policy PriceRule SelfConsumption Thermostat",
    "controllers.wrappers": "SteeredEMPC VectorSteeredEMPC",
    "codesign.cluster": "local_cluster local_ray usable_cores",
    "codesign.run_folder": "Manifest RunFolder read_manifest",
    "codesign.workers": "Failure Shared Workers",
    "experiments": "Comparison Reproduction RunResult Study Sweep compare reproduce run simulate sweep train",
    "experiments.report": "operation_figure",
    "experiments.cli": "main",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_import(name):
    try:
        module = importlib.import_module(f"codwell.{name}")
    except InputError as missing_extra:
        pytest.skip(str(missing_extra))
    assert [each for each in RELEASED[name].split() if not hasattr(module, each)] == []
