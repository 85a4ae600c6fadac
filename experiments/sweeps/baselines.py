"""This module gives the keys of a cell's study, and of the two homes against which its saving is measured.

An axis either describes the home and its world, as the weather or a price does, or is a choice that the
householder makes: a quote, a tariff, or a controller with its forecast. The home today has made none of them.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ...codesign.settings import Method
from ...envs.devices.tariff import Tariff
from ..runs.economics import AS_SHIPPED
from ..studies.overrides import for_controller, merged
from .axes import QUOTE, Axes, Keys

PRESET = "tariff.preset"
# A cell's preset comes whole. Of the study's tariff, it keeps only these.
_BESIDE_A_PRESET = ("preset", "region")
_KNOWLEDGE = ("mismatch", "sensors")
# A quote may set these sections, but they can be changed without buying it.
_FREE = ("tariff", "controller", "comfort", "forecast", "simulation", "finance", *_KNOWLEDGE)


class Layers(NamedTuple):
    """`Layers` are the nested keys of a cell and of its two baselines."""

    cell: Keys
    nothing: Keys
    """The home on the cell's tariff and controller, with nothing bought."""
    today: Keys


def layers(study: Keys, grid: Axes, changes: Mapping[str, Keys]) -> Layers:
    """Combine the study's keys with those that each axis sets in one cell."""
    quote = changes.get(QUOTE, {})
    others = merged(*(keys for axis, keys in changes.items() if axis != QUOTE))
    nothing = merged(others, {section: quote[section] for section in _FREE if section in quote})
    switches = PRESET in grid.columns or "tariff" in grid.axes
    chosen = ("forecast", "tariff") if switches else ("forecast",)
    today = merged(study, {name: keys for name, keys in others.items() if name not in chosen})
    today = {name: keys for name, keys in today.items() if name not in _KNOWLEDGE}  # as `run` has it
    study = for_controller(study, nothing)
    if isinstance(tariff := nothing.get("tariff"), dict) and "preset" in tariff:
        kept = {key: value for key, value in study.get("tariff", {}).items() if key in _BESIDE_A_PRESET}
        study = study | {"tariff": kept}
    return Layers(
        cell=merged(study, others, quote),
        nothing=_without_search(merged(study, nothing)),
        today=_without_search(today | {"controller": AS_SHIPPED.model_dump(exclude_unset=True)}),
    )


def own_rates(tariff: Tariff) -> list[str]:
    """Return the keys that a cell's preset replaces, but for any that only repeat the tariff's own preset."""
    plain = Tariff(preset=tariff.preset).filled
    keys = (key for key in tariff.own_keys if key not in _BESIDE_A_PRESET)
    return [f"tariff.{key}" for key in keys if getattr(tariff, key) != getattr(plain, key)]


def _without_search(keys: Keys) -> Keys:
    return {
        name: part for name, part in keys.items() if name == "controller" or name not in Method.model_fields
    }
