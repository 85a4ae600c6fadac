"""This module records where a result came from: its data, its software, and the folder that it belongs in."""

import platform
from importlib import metadata
from typing import Any

from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.devices.sizes import listed
from ...envs.model.episodes import describe
from ...envs.notices import Notice
from ...envs.version import code_version
from ..currency import in_currency
from .study import Study

_REACTIVE = ("thermostat", "self_consumption")
_LIBRARIES = ("numpy", "pandas", "numba", "highspy", "casadi", "PyNomadBBO", "optuna", "kmedoids", "ray")


def versions() -> dict[str, str]:
    """Return the versions of codwell, of Python and of the libraries that decide a result."""
    found = {"codwell": code_version(), "python": platform.python_version()}
    for name in _LIBRARIES:
        found[name] = next((item.version for item in metadata.distributions(name=name)), "not installed")
    return found


def data_facts(simulator: Simulator) -> dict[str, Any]:
    """Return what a result stores about its data."""
    signals = simulator.signals
    return {
        "fingerprint": signals.fingerprint,
        "synthetic": signals.synthetic,
        "period": describe(simulator.world().spans),
        "sources": list(signals.sources),
    }


def origin(study: Study, simulator: Simulator) -> dict[str, Any]:
    """Return the last entries of a result's summary."""
    return {"data": data_facts(simulator), "versions": versions(), "study": study.model_dump(mode="json")}


def study_notices(simulator: Simulator, *controllers: ControllerSettings) -> list[str]:
    """Return what a reader must know before trusting any figure from this home, its data and these controllers."""
    world, signals, tariff = simulator.world(), simulator.signals, simulator.home.tariff
    notices = []
    if signals.synthetic:
        text = "The data are synthetic GB years, not observations. Give --data for a real home."
        notices.append(Notice("synthetic_data", text))
    if tariff.export_source(signals.table.columns) == "share" and tariff.export_share:
        text = f"Exports earn {tariff.export_share:.0%} of the import price"
        if tariff.export_share > 0.5:
            text += ", a generous assumption from the paper. Real export tariffs pay far less"
        text += ". Set tariff.export_p_per_kwh, or give your export rates."
        notices.append(Notice("export_share", text))
    if simulator.forecast.kind == "perfect" and any(each.kind not in _REACTIVE for each in controllers):
        text = (
            "The controller is given a perfect forecast of weather, prices and use, so a real one will save less. "
            "To see how much, set forecast.kind=realistic."
        )
        notices.append(Notice("perfect_forecast", text))
    if further := world.assembly.unruled:
        for kind in [each.kind for each in controllers if each.kind != "empc" and not each.is_users]:
            text = f"The {kind} controller leaves {listed(further)} at rest. Use the EMPC."
            notices.append(Notice("idle_device", text))
    symbol = simulator.home.finance.currency
    return [in_currency(notice, symbol) for notice in dict.fromkeys([*notices, *world.warnings])]


def identity(study: Study, simulator: Simulator) -> dict[str, Any]:
    """Return what makes two runs the same study. The data count by content, so their files may move."""
    return dict(study) | {
        "data": study.data.replace(paths=()),
        "data_fingerprint": simulator.signals.fingerprint,
        "controller_digest": simulator.digest(study.controller),
    }
