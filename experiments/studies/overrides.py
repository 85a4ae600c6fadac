"""This module reads the keys of a study: those in its file, overlaid with `--set KEY=VALUE`."""

import codecs
import copy
import itertools
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...envs.errors import InputError
from ...envs.nesting import MOST_LEVELS, TooDeepError, shallow

MAX_STUDY_BYTES = 1 << 20
# The parser's time grows with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{2 * MOST_LEVELS}}}""")


def read_keys(study_file: Path | None, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Return all keys as a nested dictionary. Relative paths in a file are taken from the file's folder."""
    keys: dict[str, Any] = {}
    if study_file is not None:
        keys = read_toml(study_file)
        anchor_paths(keys, study_file.parent)
    return with_keys(keys, dict(parse_override(text) for text in overrides))


def with_keys(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of nested `keys` with the dotted keys of `changes` set."""
    result = copy.deepcopy(for_controller(keys, changes))
    for dotted, value in changes.items():
        *sections, name = dotted.split(".")
        if len(sections) >= MOST_LEVELS:
            raise InputError(f"{dotted:.40}...: no key has so many parts. Write SECTION.KEY.")
        table = result
        for section in sections:
            table = table.setdefault(section, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted}: {section} is a value, not a section. Set {section} itself.")
        table[name] = value
    return result


def for_controller(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested `keys`, without those that only the EMPC accepts if `changes` name another controller."""
    result, changes = dict(keys), flattened(changes)
    if changes.get("controller.kind", "empc") == "empc" and not changes.get("controller.policy"):
        return result
    from ...controllers.mpc.settings import EmpcSettings  # `codwell data` loads no solver.

    if isinstance(table := result.get("controller"), dict):
        defaults = {"kind": None} | dict(EmpcSettings())
        result["controller"] = {
            key: value for key, value in table.items() if defaults.get(key, value) == value
        }
    if isinstance(table := result.get("tuning"), dict) and table.get("variables") != "none":
        result["tuning"] = {key: value for key, value in table.items() if key != "variables"}
    return result


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Merge nested keys, each layer's over those before it."""
    result: dict[str, Any] = {}
    for key, value in itertools.chain.from_iterable(layer.items() for layer in layers):
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def flattened(keys: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested keys as the dotted ones that `--set` names."""
    result: dict[str, Any] = {}
    for key, value in keys.items():
        if isinstance(value, dict):
            result |= flattened(value, f"{prefix}{key}.")
        else:
            result[prefix + key] = value
    return result


def parse_override(text: str) -> tuple[str, Any]:
    """Return the key and the value of one `--set KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, as in --set controller.horizon_hours=12.")
    return key.strip(), parse_value(value)


def parse_sizes(
    battery_kwh: float | None, pv_panels: int | None, texts: Sequence[str] | None
) -> dict[str, Any]:
    """Return the sizes that `--battery`, `--panels` and `--size NAME=VALUE` give."""
    sizes = {"battery_kwh": battery_kwh, "pv_panels": pv_panels}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or sizes.get(name) is not None:
            raise InputError(
                f"--size {text}: give each size once, as NAME=VALUE, as in --size battery_kwh=10."
            )
        sizes[name] = parse_value(value)
    return sizes


def parse_value(text: str) -> Any:
    """Read a TOML value, or else return the text itself, so that words need no quotes."""
    try:
        return _parse_toml(f"value = {text}")["value"]
    except TooDeepError as error:
        raise InputError(f"{text:.40}...: {error}. No key takes such a value.") from None
    except ValueError:
        return text.strip()


def read_toml(path: Path) -> dict[str, Any]:
    """Read a study file or a grid, and explain any fault in it."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such study file. `codwell init` writes one.")
    if path.stat().st_size > MAX_STUDY_BYTES:
        raise InputError(f"{path}: this is too large for a study file. Data files go after --data.")
    try:
        keys = _parse_toml(_decode(path.read_bytes()))
    except TooDeepError as error:
        raise InputError(f"{path}: its {error}. `codwell init` writes a study file to start from.") from None
    except ValueError as error:
        fix = "Put text in straight quotes, write paths with /, and give data files after --data"
        if str(error).startswith(("Cannot declare", "Cannot overwrite", "Cannot mutate")):
            fix = "Keep each section and each key once"
            if entry := re.search(r"(?m)^\s*\[(quote|case)\]", _decode(path.read_bytes())):
                fix = f"Start each entry of a list with two brackets: [[{entry[1]}]]"
        raise InputError(f"{path}: this is not valid TOML: {error}. {fix}.") from None
    if not keys:
        raise InputError(f"{path}: this file has no keys. Fill it in, or leave it out.")
    return keys


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, but refuse a text that is nested too deeply."""
    if _ENDLESS_KEY.search(text):
        raise TooDeepError
    return dict(shallow(tomllib.loads, text))


def _decode(raw: bytes) -> str:
    """Return a file's text, in any of the encodings that editors on Windows write."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def anchor_paths(keys: dict[str, Any], folder: Path) -> None:
    """Take the relative paths among a study's keys from this folder."""

    def anchored(value: Any) -> Any:
        """Return a path, or each of a list of paths, as seen from the folder."""
        if isinstance(value, list):
            return [anchored(item) for item in value]
        return str(folder / Path(value).expanduser()) if isinstance(value, str) else value

    for section, name in (("data", "paths"), ("controller", "policy")):
        if isinstance(keys.get(section), dict) and name in keys[section]:
            keys[section][name] = anchored(keys[section][name])
