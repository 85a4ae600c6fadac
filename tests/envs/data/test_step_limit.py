import pytest

from codwell.envs.data import limits
from codwell.envs.errors import InputError
from codwell.experiments import Study


def test_too_many_steps_are_refused_before_any_data_are_read():
    keys = {"data.years": "2000-2109", "data.paths": "absent.csv", "simulation.step_minutes": 1}
    with pytest.raises(InputError, match=r"limit is 6,000,000.*data\.years.*simulation\.step_minutes"):
        Study().with_keys(keys).simulator()


def test_the_span_of_files_counts_too(native_frame, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 1000)
    with pytest.raises(InputError, match="4,320 steps of 1 min"):
        Study().with_keys({"simulation.step_minutes": 1}).simulator(native_frame())
