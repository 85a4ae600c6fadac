"""Constructors refuse bad input as `parse` does."""

import inspect

import gymnasium
import pytest

from codwell.envs import Forecast, Home, InputError
from codwell.envs.settings import Settings
from codwell.experiments import Study


def subclasses(kind):
    for subclass in kind.__subclasses__():
        yield subclass
        yield from subclasses(subclass)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (
            Study,
            {"battery": {"max_kwh": -1}},
            "battery.max_kwh = -1: it should be greater than or equal to 0.",
        ),
        (Home, {"battery": {"maxkwh": 1}}, "battery.maxkwh: unknown key. Did you mean max_kwh?"),
        (Forecast, {"knd": "perfect"}, "knd: unknown key. Did you mean kind?"),
    ],
)
def test_a_constructor_names_the_key_and_the_fix(kind, keys, message):
    for make in (lambda: kind(**keys), lambda: kind.parse(keys)):
        with pytest.raises(InputError) as caught:
            make()
        assert str(caught.value) == message


def test_every_settings_class_raises_an_input_error_and_keeps_its_signature():
    kinds = [kind for kind in subclasses(Settings) if kind.__module__.startswith("codwell.")]
    assert len(kinds) > 25
    for kind in kinds:
        with pytest.raises(InputError, match="no_such_key: unknown key"):
            kind(no_such_key=1)
    assert "kind" in inspect.signature(Forecast).parameters


@pytest.mark.parametrize("name", ["Dwelling-v0", "Family-v0"])
@pytest.mark.parametrize("count", [10**11, 10**400], ids=["many", "beyond floats"])
def test_more_copies_than_fit_in_memory_are_refused(name, count):
    with pytest.raises(
        InputError, match=r"num_envs = [\d,]+: .* they need about [\d,]+ GB.* Give well under"
    ):
        gymnasium.make_vec(f"codwell.envs:codwell/{name}", num_envs=count, autoreset_mode="SameStep")
