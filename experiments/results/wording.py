"""This module words amounts and controllers in the same way for all commands."""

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
    """Write an amount of money, as in "-£1,234.50"."""
    rounded = round(amount, decimals)
    return f"{'-' if rounded < 0 else ''}£{abs(rounded):,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 cell" and "2 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_controller(settings: Mapping[str, Any]) -> str:
    """Describe a controller from its stored settings. Format 1 has none of the keys that end the sentence."""
    text, traits = _kind_of_controller(settings), []
    if settings.get("adapt"):
        traits.append("learns the house as it runs")
    if margin_c := settings.get("comfort_margin_c"):
        traits.append(f"aims {margin_c:g} K inside the comfort band")
    if settings.get("informed"):
        traits.append("is told the true house")
    return f"{text}; it {listed(traits)}" if traits else text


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
    """Return the symbol of the currency in a result's study."""
    return str(summary.study["finance"].get("currency", POUND))


def home_of(summary: Any) -> Home:
    """Return the home in a result's study."""
    return Home.among(summary.study)


def sizes_of(summary: Any) -> Sizes:
    """Return the sizes of the home in a result's study."""
    return home_of(summary).sizes
