"""Amounts and controllers as all commands write them."""

from collections.abc import Mapping
from typing import Any

from ...envs.devices.sizes import Sizes, listed
from ...envs.model.home import Home
from ..currency import POUND

_RULES = {
    "thermostat": "a thermostat alone",
    "self_consumption": "the self-consumption rule",
    "price_rule": "the price rule",
}


def pounds(amount: float, decimals: int = 2) -> str:
    rounded = round(amount, decimals)
    return f"{'-' if rounded < 0 else ''}£{abs(rounded):,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_controller(settings: Mapping[str, Any]) -> str:
    """Format 1 has none of the keys that end the sentence."""
    margin_c, text = settings.get("comfort_margin_c"), _kind_of_controller(settings)
    habits = [
        *["learns the house as it runs"] * bool(settings.get("adapt")),
        *[f"aims {margin_c or 0:g} K inside the comfort band"] * bool(margin_c),
        *["is told the true house"] * bool(settings.get("informed")),
    ]
    return f"{text}; it {listed(habits)}" if habits else text


def _kind_of_controller(settings: Mapping[str, Any]) -> str:
    if settings["kind"] == "empc":
        step, sampling = settings["step_minutes"], settings["sampling_minutes"] or settings["step_minutes"]
        return (
            f"an economic MPC that looks {settings['horizon_hours']} h ahead in {step:g}-minute steps "
            f"and plans every {sampling:g} minutes"
        )
    if settings["kind"] == "policy":
        return f"the learned policy {settings['policy']}"
    return _RULES.get(settings["kind"], f"your controller {settings['kind']}")


def currency_of(summary: Any) -> str:
    return str(summary.study["finance"].get("currency", POUND))


def home_of(summary: Any) -> Home:
    """The home in a result's study."""
    return Home.among(summary.study)


def sizes_of(summary: Any) -> Sizes:
    return home_of(summary).sizes
