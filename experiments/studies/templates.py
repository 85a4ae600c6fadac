"""This module writes commented study files from the settings themselves, with a case's own keys or with every key."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from ...envs.devices import registry
from ...envs.errors import InputError
from .cases import CASES
from .study import FORMAT_VERSION, Study

_USAGE = "Run it with: codwell run {name} --data YOUR-FILES. Without data, it runs on synthetic GB years."
_FULL = "A key that is commented out shows its default. --set SECTION.KEY=VALUE overrides any key."
_SHORT = "To see every key, write another file with: codwell init all.toml --full"
_WIDTH, _NOTE_COLUMN = 110, 30


def study_text(case: str, name: str, full: bool = False) -> str:
    """Return the study file of one of `CASES`, to be saved under `name`. A case that sets no key is always in full."""
    introduction, chosen = CASES[case]
    full = full or not chosen
    head = introduction, _USAGE.format(name=name), _FULL if full else _SHORT
    lines = [*(line for text in head for line in _comment(text)), "", f"format_version = {FORMAT_VERSION}"]
    optional = registry.built_in_devices()
    models = _sections(Study) | optional
    for section, keys in chosen.items():
        if full:
            lines += _section(section, models[section], keys)
        else:
            lines += _short_section(section, models[section], keys)
    if full:
        for section, model in models.items():
            if section not in chosen:
                lines += (
                    _absent_device(section, model) if section in optional else _section(section, model, {})
                )
        lines += _registered_devices()
    return "\n".join(lines) + "\n"


def _registered_devices() -> Iterator[str]:
    """Yield the lines of each device from outside codwell, or a comment on why it cannot be loaded."""
    for section in registry.registered_sections():
        try:
            device = registry.find_device(section)
        except InputError as error:
            yield from ("", *_comment(str(error)))
        else:
            assert device is not None
            yield from _absent_device(section, device)


def _absent_device(name: str, model: type[BaseModel]) -> Iterator[str]:
    """Yield the lines of an optional section, with its heading commented out."""
    for line in _section(name, model, {}):
        yield f"# {line}  # Uncomment this line to add the device." if line.startswith("[") else line


def _short_section(name: str, model: type[BaseModel], chosen: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of a section's chosen keys, each with the first sentence about it."""
    yield from ("", f"[{name}]")
    for key, value in chosen.items():
        about = re.split(r"(?<=\.)\s|, as in\s+`", model.model_fields[key].description or "")[0]
        assignment = _assignment(key, value)
        line = f"{assignment:{_NOTE_COLUMN}}  # {' '.join(about.split())}"
        if len(line) <= _WIDTH:
            yield line
        else:
            yield from (*_comment(about, "# "), assignment)


def _sections(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """Return the class of each section that a model has by default."""
    defaults = {key: field.default for key, field in model.model_fields.items()}
    return {key: type(default) for key, default in defaults.items() if isinstance(default, BaseModel)}


def _section(name: str, model: type[BaseModel], chosen: Mapping[str, Any]) -> Iterator[str]:
    """Yield the lines of a whole section: first the chosen keys, then its own, then those that it inherits."""
    about = re.split(r"\n\s*(?:Args|Example):\n", model.__doc__ or "")[0]
    yield from ("", f"[{name}]", *_comment(about), "")
    inner, own = _sections(model), inspect.get_annotations(model)
    for key in {**chosen, **own, **model.model_fields}:
        if key in model.model_fields and key not in inner:
            field = model.model_fields[key]
            yield from _comment(field.description or "")
            if key in chosen:
                yield _assignment(key, chosen[key])
            else:
                default = None if field.is_required() else field.get_default(call_default_factory=True)
                yield f"# {_assignment(key, default)}"
    for key, section in inner.items():
        yield from _section(f"{name}.{key}", section, {})


def _assignment(key: str, value: Any) -> str:
    """Return a key and its value as TOML. The value is left blank if it is None."""
    return f"{key} =" if value is None else f"{key} = {_inline(to_jsonable_python(value))}"


def _inline(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(_assignment(key, part) for key, part in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _comment(text: str, mark: str = "## ") -> list[str]:
    """Wrap a text into the lines of a comment."""
    return textwrap.wrap(" ".join(text.split()), _WIDTH, initial_indent=mark, subsequent_indent=mark)
