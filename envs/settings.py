"""This module has the base of all settings, whose errors name the key and the fix."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from .errors import InputError

FIRST_YEAR, LAST_YEAR = 1900, 2250

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class InvalidKeys(InputError):
    """This error lists all that is wrong with a section. Each of its lines is a whole message."""


class _SettingsType(ModelMetaclass):
    """This metaclass makes a constructor raise the `InputError` that `parse` raises.

    An `__init__` could do so too, but pydantic would then call it for each nested section, and lose the keys' paths.
    """

    if not TYPE_CHECKING:  # Type checkers keep each class's own signature.

        def __call__(cls, /, *args: Any, **keys: Any) -> Any:
            try:
                return super().__call__(*args, **keys)
            except ValidationError as error:
                raise explained(cls, error) from None


class Settings(BaseModel, metaclass=_SettingsType):
    """A `Settings` is one section of a study file, and cannot be changed. The docstring under a field is its help."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        """Refuse `true` and `false` for a number, which pydantic would take for 1 and 0."""
        if _holds_bool(value):
            types = set(_types_in(cls.model_fields[str(info.field_name)].annotation))
            if types & {int, float} and bool not in types:
                raise InputError("this key is not a switch. Give a number in place of true or false")
        return value

    @classmethod
    def parse(cls, value: Self | Mapping[str, Any] | None, section: str = "") -> Self:
        """Validate a mapping of keys, raising `InputError`.

        Args:
            value: The keys and their values. None gives the defaults.
            section: The name that is put before the keys in an error's message.

        Example:
            >>> from codwell.envs import Forecast
            >>> Forecast.parse({"kind": "realistic"}).kind
            'realistic'
        """
        try:
            return cls.model_validate({} if value is None else value)
        except ValidationError as error:
            raise explained(cls, error, section) from None

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some keys changed.

        Args:
            **changes: The new values, by key.

        Example:
            >>> from codwell.envs import Home
            >>> Home().replace(battery={"max_kwh": 10}).battery.max_kwh
            10
        """
        return self.parse({name: getattr(self, name) for name in self.model_fields_set} | changes)


def explained(model: type[BaseModel], error: ValidationError, section: str = "") -> InputError:
    """Turn pydantic's error into one with a line for each problem, which names the key, the cause and the fix."""
    lines = (_explain(model, section, problem) for problem in error.errors())
    return InputError("\n".join(dict.fromkeys(lines)))


def unknown_key(key: str, known: list[str]) -> str:
    """Return the message for a dotted key whose last part is not among the known ones."""
    if not known:
        return f"{key}: unknown key. This section has no keys, so leave it empty."
    close = difflib.get_close_matches(key.rpartition(".")[2], known, n=1)
    fix = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(known)}."
    return f"{key}: unknown key. {fix}"


def _explain(model: type[BaseModel], section: str, problem: Mapping[str, Any]) -> str:
    """Return the message for one of pydantic's problems."""
    path = [str(part) for part in problem["loc"]]
    key = ".".join([section, *path] if section else path)
    if isinstance(listed := problem.get("ctx", {}).get("error"), InvalidKeys):
        return "\n".join(f"{key}.{line}" if key else line for line in str(listed).splitlines())
    if problem["type"] == "extra_forbidden":
        return unknown_key(key, _keys_at(model, path[:-1]))
    if problem["type"] == "missing":
        return f"{key}: this key is required. Give it a value."
    if problem["type"] == "model_type":
        return f"{key} = {problem['input']!r}: this is a section. Set one of its keys, as in {key}.KEY=VALUE."
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if isinstance(problem["input"], Mapping | BaseModel):
        return f"{key}: {cause}." if key else f"{cause}."
    return f"{key} = {problem['input']!r}: {cause}."


def _keys_at(model: type[BaseModel], path: list[str]) -> list[str]:
    """Return the keys of the section at a path."""
    for name in path:
        if name in model.model_fields:
            types = _types_in(model.model_fields[name].annotation)
            model = next((each for each in types if issubclass(each, BaseModel)), model)
    return list(model.model_fields)


def _types_in(annotation: Any) -> list[type]:
    """Return the classes that an annotation names, at any depth."""
    if isinstance(annotation, type):
        return [annotation]
    return [each for part in get_args(annotation) for each in _types_in(part)]


def _holds_bool(value: Any) -> bool:
    """Tell whether a value is a boolean, or has one at any depth."""
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_bool, value.values() if isinstance(value, dict) else value))
    return isinstance(value, bool)


def parse_years(value: int | str | Iterable[int | str]) -> tuple[int, ...]:
    """Read sorted years from `2013`, `"2009-2019"`, `"2009,2012-2014"` or a list of those."""
    parts = value if isinstance(value, Iterable) and not isinstance(value, str) else str(value).split(",")
    years: set[int] = set()
    for part in parts:
        match = re.fullmatch(r"\s*(\d{4})\s*(?:[-–]\s*(\d{4})\s*)?", str(part))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not FIRST_YEAR <= first <= last <= LAST_YEAR:
            raise InputError(
                f"{part!r} is not a year or a rising range of years from {FIRST_YEAR} to {LAST_YEAR}. "
                "Write 2013, 2009-2019 or 2009,2012-2014"
            )
        years.update(range(first, last + 1))
    return tuple(sorted(years))


def format_years(years: Iterable[int]) -> str:
    """Return the shortest text that `parse_years` reads back as these years."""
    runs: list[list[int]] = []
    for year in sorted(years):
        if runs and runs[-1][1] == year - 1:
            runs[-1][1] = year
        else:
            runs.append([year, year])
    return ",".join(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def _check_timezone(name: str) -> str:
    """Refuse a name that is not in the IANA database."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError("unknown time zone. Use an IANA name such as Europe/London or UTC") from None
    return name


Years = Annotated[tuple[int, ...], BeforeValidator(parse_years)]
Timezone = Annotated[str, AfterValidator(_check_timezone)]
