import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real GB data beside the checkout. It belongs to others, so it is not in the project."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return REAL_DATA


@pytest.fixture(scope="session")
def spring_weeks():
    """Four synthetic weeks with sun, heating and the clock change: enough for a whole co-design."""
    from codwell.envs.data.synthetic import synthetic_table

    return synthetic_table([2015])["2015-03-09":"2015-04-05"]


@pytest.fixture(scope="session")
def steady_data():
    """Makes a half-hourly table from 2021-01-04 whose columns are constants or lists that repeat."""
    import numpy as np
    import pandas as pd

    def make(days=3, start="2021-01-04", **columns):
        index = pd.date_range(start, periods=48 * days, freq="30min", tz="UTC", name="time")
        defaults = {
            "temperature_c": 5,
            "irradiance_w_m2": 0,
            "wholesale_gbp_per_mwh": 50,
            "carbon_g_per_kwh": 200,
        }
        values = {
            name: np.resize(np.asarray(v, float), len(index)) for name, v in (defaults | columns).items()
        }
        return pd.DataFrame(values, index)

    return make


@pytest.fixture(scope="session")
def stepped():
    """A rollout's tally, from stepping the environment even where the controller has a compiled loop."""
    from codwell.controllers.base import Controller, rollout

    class Stepped(Controller):
        def act(self, view):
            return getattr(self.inner, "_exact", self.inner.act)(view)  # before it is rounded to float32

    def tally(controller, *where):
        outer = Stepped()
        outer.inner, outer.forecast_hours = controller, controller.forecast_hours
        return rollout(outer, *where).tally

    return tally


@pytest.fixture(scope="module")
def installation(tmp_path_factory):
    """A copy of codwell for other processes, which an edit during the tests cannot change."""
    from codwell.envs.version import LAYERS, ROOT

    folder = tmp_path_factory.mktemp("site")
    for package in LAYERS:
        shutil.copytree(ROOT / package, folder / "codwell" / package)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder))
        yield folder
