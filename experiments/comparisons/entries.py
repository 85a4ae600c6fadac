"""This module turns the controllers that a user names, as text or as objects, into the entries of a benchmark."""

import glob
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ...controllers.base import Controller
from ...controllers.learned.policy import Policy
from ...controllers.margin import FIRST_MARGIN_C
from ...controllers.mpc.empc import EMPC
from ...controllers.mpc.settings import EmpcSettings
from ...controllers.settings import KINDS, USER_KIND, ControllerSettings
from ...controllers.user.controller import UserController
from ...envs.errors import InputError
from ...envs.model.forecasts import Forecast
from ..studies.overrides import parse_value, with_keys
from ..studies.study import Study

BASELINES = ("thermostat", "self_consumption", "price_rule", "empc")
Loaded = dict[ControllerSettings, Controller]
"""This mapping holds the controllers that came as objects, by the settings that stand for them."""


class Entry(NamedTuple):
    """An `Entry` is one controller in a benchmark, with its name and the forecast that it gets."""

    name: str
    controller: ControllerSettings
    forecast: Forecast
    seed: str | None = None
    """The seed tells apart the entries that share a name, and so a row of the table."""
    tunes_margin: bool | None = None
    """If this is true, the comfort margin is tuned on the training years first."""


def all_entries(study: Study, given: Iterable[str | Entry], baselines: bool) -> list[Entry]:
    """Return the baselines and the study's own controller, then the entries that are given or that texts describe."""
    found: list[Entry] = []
    for each in given:
        if isinstance(each, str):
            found += _seeds_of(study, each)
        else:
            found.append(each)
    names, counts = [one.name for one in found], Counter((one.name, one.seed) for one in found)
    for name, seed in counts:
        if counts[name, seed] > 1 or (seed is None and names.count(name) > 1):
            raise InputError(
                f"Two controllers are called {name}. Remove one, or end it with ,name=ANOTHER. "
                "For several seeds in one row, write ONE+OTHER or a pattern such as runs/ppo-*."
            )
    if baselines:
        usual = [parse_entry(study, kind) for kind in BASELINES]
        if (own := study.controller).kind not in BASELINES:
            usual.append(Entry(name=own.policy or own.kind, controller=own, forecast=study.forecast))
        found = [entry for entry in usual if entry.name not in names] + found
    if not found:
        raise InputError("There is nothing to compare. Name a controller with -c, or keep the baselines.")
    return found


def from_python(study: Study, controllers: Any) -> tuple[list[str | Entry], Loaded]:
    """Return the entries for the `controllers` argument of `compare`, and the controllers that came as objects.

    The argument is one controller, a list, or a dictionary by name. A list within it is several seeds of one method.
    """
    if isinstance(controllers, Mapping):
        named = [(str(name), each) for name, each in controllers.items()]
    else:
        is_one = isinstance(controllers, str) or not isinstance(controllers, Iterable)
        named = [("", each) for each in ([controllers] if is_one else controllers)]
    found: list[str | Entry] = []
    loaded: Loaded = {}
    for name, given in named:
        seeds = list(given) if isinstance(given, list | tuple) else [given]
        if not seeds:
            raise InputError(f"{name or given}: this list is empty. Give a controller for each seed.")
        name = name or _name_of(seeds[0], [each.name for each in found if isinstance(each, Entry)])
        for seed, one in enumerate(seeds):
            if isinstance(one, str | Path):
                members = _seeds_of(study, str(one))
            else:
                settings = _settings_of(one, name, loaded)
                members = [Entry(name=name, controller=settings, forecast=study.forecast)]
            label = str(seed) if len(seeds) > 1 else None
            found += [each._replace(name=name or each.name, seed=each.seed or label) for each in members]
    return found, loaded


def _name_of(given: Any, taken: list[str]) -> str:
    """Return a name for an object that is not yet taken. A text or a path names itself, and gets an empty name."""
    if isinstance(given, str | Path):
        return ""
    stem = getattr(given, "__name__", type(given).__name__).strip("<>")
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem} {count}"
    return name


def _settings_of(given: Any, name: str, loaded: Loaded) -> ControllerSettings:
    """Return the settings that stand for a controller object, and add it to `loaded` unless they can rebuild it."""
    if type(given) is EMPC:
        return ControllerSettings(**dict(given.settings))
    place = f"object:{len(loaded) + 1}"
    settings = ControllerSettings(policy=place) if type(given) is Policy else ControllerSettings(kind=place)
    loaded[settings] = given if type(given) is Policy else UserController(name, given)
    return settings


def _seeds_of(study: Study, text: str) -> list[Entry]:
    """Return an entry for each controller in the text, whose `WHO` may be joined by + or be a pattern of files."""
    who, comma, keys = text.partition(",")
    members = [who]
    if not Path(who.strip()).exists():
        members = [match for part in who.split("+") for match in _matches(part.strip())]
    if members == [who.strip()] or members == [who]:
        return [parse_entry(study, text)]
    return [
        parse_entry(study, f"{member},name={who}{comma}{keys}")._replace(seed=member) for member in members
    ]


def _matches(who: str) -> list[str]:
    if not set("*?[") & set(who):
        return [who]
    if not (matches := sorted(glob.glob(who))):  # noqa: PTH207  Path.glob takes no absolute pattern.
        raise InputError(
            f"{who}: no file or folder matches. Give a pattern of trained policies, such as runs/ppo-*."
        )
    return matches


def parse_entry(study: Study, text: str) -> Entry:
    """Parse `WHO[,KEY=VALUE]...`, in which a key is `name`, `forecast`, `forecast.KEY` or a key of [controller]."""
    who, *parts = (part.strip() for part in text.split(","))
    pairs = [part.partition("=") for part in parts]
    if not all(key and equals and value for key, equals, value in pairs):
        raise InputError(f"{text}: write WHO,KEY=VALUE, as in empc,forecast=realistic,horizon_hours=12.")
    given = {_full_key(key.strip()): value.strip() for key, _, value in pairs}
    name, tunes = given.pop("controller.name", text), given.get("controller.comfort_margin_c") == "tuned"
    if tunes:
        given["controller.comfort_margin_c"] = str(FIRST_MARGIN_C)
    base = {"controller": _keys_of(study, who), "forecast": study.forecast.model_dump()}
    keys = with_keys(base, {key: parse_value(value) for key, value in given.items()})
    controller = ControllerSettings.parse(keys["controller"], "controller")
    forecast = Forecast.parse(keys["forecast"], "forecast")
    return Entry(name=name, controller=controller, forecast=forecast, tunes_margin=tunes or None)


def _keys_of(study: Study, who: str) -> dict[str, Any]:
    """Return the keys of [controller] that `WHO` stands for."""
    if who == study.controller.kind:
        empc_keys = set(EmpcSettings.model_fields) - {"comfort_margin_c"}
        return study.controller.model_dump(exclude=set() if who == "empc" else empc_keys)
    if who in KINDS or USER_KIND.fullmatch(who):
        return {"kind": who}
    if who and (Path(who).exists() or Path(who).suffix == ".json" or Path(who).name != who):
        return {"policy": who}
    raise InputError(
        f"{who!r} is no controller and no file. Use {', '.join(BASELINES)}, "
        "the folder or file of a trained policy, or module:callable."
    )


def _full_key(key: str) -> str:
    if key == "forecast":
        return "forecast.kind"
    return key if key.startswith(("forecast.", "controller.")) else f"controller.{key}"
