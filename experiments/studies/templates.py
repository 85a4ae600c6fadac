"""Commented study files, written from the settings themselves so that they list every key."""

import inspect
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from ...envs.devices import OPTIONAL
from .study import FORMAT_VERSION, Study

_USAGE = (
    "Run it with: codwell run {name} --data YOUR-FILES. Without data, it runs on synthetic GB years. "
    "A key that is commented out shows its default. --set SECTION.KEY=VALUE overrides any key."
)
_INTRODUCTIONS = {
    "home": "A three-bedroom home in southern England with a heat pump, on Agile for import and export. Its "
    "sizes and prices are illustrative: replace them with your own survey, bills and quotes.",
    "paper": "The dwelling of Falugi et al., arXiv 2410.10446, which is what every default describes.",
}
CASES: dict[str, dict[str, dict[str, Any]]] = {
    "home": {
        "dwelling": {"heat_loss_w_per_k": 190, "thermal_mass_kj_per_k": 22000},
        "heat_pump": {
            "cop": 3.5,
            "max_heating_kw": 3.5,
            "max_heat_kw": 8,
            "cooling_cop": 3,
            "max_cooling_kw": 2,
        },
        "household": {"annual_kwh": 2700, "gains_kw": 0.2, "load_to_heat": 0.8},
        "battery": {
            "max_kwh": 20,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.95,
            "wear_p_per_kwh": 1,
            "cost_gbp_per_kwh": 300,
            "fixed_cost_gbp": 1500,
        },
        "pv": {
            "panel_m2": 1.95,
            "roof_m2": 28,
            "efficiency": 0.21,
            "tilt_deg": 35,
            "azimuth_deg": 180,
            "latitude": 52.2,
            "longitude": -0.5,
            "cost_gbp_per_m2": 170,
            "fixed_cost_gbp": 2000,
            "life_years": 25,
        },
        "grid": {"import_limit_kw": 18, "export_limit_kw": 3.68},
        "comfort": {"day_max_c": 26, "night_max_c": 26},
        "tariff": {"region": "A", "export_share": 0.4},
        "finance": {"discount_rate": 0.03, "carbon_gbp_per_tonne": 0, "npv_years": 25},
    },
    "paper": {},
}


def study_text(case: str, name: str) -> str:
    """The study file of one of `CASES`, to be saved under `name`."""
    lines = [*_comment(_INTRODUCTIONS[case]), *_comment(_USAGE.format(name=name)), ""]
    lines.append(f"format_version = {FORMAT_VERSION}")
    chosen, sections = CASES[case], _sections(Study)
    for section in chosen | sections:
        lines += _section(section, sections[section], chosen.get(section, {}))
    for section in OPTIONAL:
        listing = _section(section, get_args(Study.model_fields[section].annotation)[0], {})
        note = "  # Uncomment this line to add the device."
        lines += [f"# {line}{note}" if line.startswith("[") else line for line in listing]
    return "\n".join(lines) + "\n"


def _sections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    defaults = {key: field.default for key, field in model.model_fields.items()}
    return {key: type(default) for key, default in defaults.items() if isinstance(default, BaseModel)}


def _section(name: str, model: type[BaseModel], chosen: Mapping[str, Any]) -> Iterator[str]:
    """The chosen keys come first, then the section's own, then those that it inherits."""
    yield from ("", f"[{name}]", *_comment(model.__doc__ or ""), "")
    inner, own = _sections(model), inspect.get_annotations(model)
    for key in {**chosen, **own, **model.model_fields}:
        if key in model.model_fields and key not in inner:
            field = model.model_fields[key]
            yield from _comment(field.description or "")
            value = chosen.get(key, field.get_default(call_default_factory=True))
            yield ("" if key in chosen else "# ") + _assignment(key, value)
    for key, section in inner.items():
        yield from _section(f"{name}.{key}", section, {})


def _assignment(key: str, value: Any) -> str:
    if value is None:
        return f"{key} ="
    if value == {}:
        return f"{key} = {{}}"
    one_line = " ".join(tomli_w.dumps({key: to_jsonable_python(value)}).split())
    return one_line.replace("[ ", "[").replace(", ]", "]")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 100, initial_indent="## ", subsequent_indent="## ")
