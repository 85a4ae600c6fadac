"""Who takes part in a comparison: a name, a controller and the forecast that it gets."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from ...controllers.mpc.settings import EmpcSettings
from ...controllers.settings import KINDS, USER_KIND, ControllerSettings
from ...envs.errors import InputError
from ...envs.model.forecasts import Forecast
from ..studies.overrides import parse_value, with_keys
from ..studies.study import Study

BASELINES = ("thermostat", "self_consumption", "price_rule", "empc")


class Contender(NamedTuple):
    name: str
    controller: ControllerSettings
    forecast: Forecast


def contenders(study: Study, texts: Iterable[str], baselines: bool) -> list[Contender]:
    """The baselines and the study's own controller, then those that `texts` describe."""
    found = [parse_contender(study, text) for text in texts]
    names = [contender.name for contender in found]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"Two controllers are called {twice}. Remove one, or end it with ,name=ANOTHER.")
    if baselines:
        usual = [parse_contender(study, kind) for kind in BASELINES]
        if (own := study.controller).kind not in BASELINES:
            usual.append(Contender(own.policy or own.kind, own, study.forecast))
        found = [contender for contender in usual if contender.name not in names] + found
    if not found:
        raise InputError("There is nothing to compare. Name a controller with -c, or keep the baselines.")
    return found


def parse_contender(study: Study, text: str) -> Contender:
    """From `WHO[,KEY=VALUE]...`. A key is `name`, `forecast`, `forecast.KEY` or a key of [controller]."""
    who, *parts = (part.strip() for part in text.split(","))
    pairs = [part.partition("=") for part in parts]
    if not all(key and equals and value for key, equals, value in pairs):
        raise InputError(f"{text}: write WHO,KEY=VALUE, as in empc,forecast=realistic,horizon_hours=12.")
    given = {key.strip(): value.strip() for key, _, value in pairs}
    name = given.pop("name", text)
    base = {"controller": _keys_of(study, who), "forecast": study.forecast.model_dump()}
    keys = with_keys(base, {_full_key(key): parse_value(value) for key, value in given.items()})
    controller = ControllerSettings.parse(keys["controller"], "controller")
    return Contender(name, controller, Forecast.parse(keys["forecast"], "forecast"))


def _keys_of(study: Study, who: str) -> dict[str, Any]:
    if who == study.controller.kind:
        return study.controller.model_dump(exclude=set() if who == "empc" else set(EmpcSettings.model_fields))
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
