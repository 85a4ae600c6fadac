"""This module defines the [controller] section of a study, and makes the controller that it names."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator, model_validator

from ..envs.errors import InputError
from .base import Controller
from .learned.policy import Policy
from .mpc.empc import EMPC
from .mpc.settings import EmpcSettings
from .rules.baselines import PriceRule, RuleSettings, SelfConsumption, Thermostat
from .user.controller import UserController

RULES = ("thermostat", "self_consumption", "price_rule")
KINDS = ("empc", *RULES, "policy")
USER_KIND = re.compile(r"[\w.]+:[\w.]+")


class ControllerSettings(EmpcSettings):
    """These keys say which controller runs the home, and how."""

    kind: str = "empc"
    """`empc`, `thermostat`, `self_consumption`, `price_rule`, `policy`, or your own `module:callable`."""
    policy: str | None = None
    """With kind `policy`: the file or folder that `codwell train` wrote."""
    rule: RuleSettings | None = None
    """With kind `price_rule`: its thresholds. Without any, they are tuned."""
    informed: bool = False
    """For reference: give it the true home and exact readings, whatever [mismatch] and [sensors] say."""

    @property
    def is_users(self) -> bool:
        return self.kind not in KINDS

    @property
    def has_margin(self) -> bool:
        return self.kind in ("empc", *RULES)

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS and not USER_KIND.fullmatch(kind):
            raise InputError(f"use {', '.join(KINDS)}, or module:callable, as in my_agent:act")
        return kind

    @model_validator(mode="before")
    @classmethod
    def _implied_kind(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("policy") is not None:
            path = keys["policy"]
            return {"kind": "policy"} | keys | {"policy": str(path) if isinstance(path, Path) else path}
        return keys

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        if self.kind == "policy" and not self.policy:
            raise InputError(
                "kind 'policy' needs a file. Set controller.policy to what `codwell train` wrote"
            )
        owners = dict.fromkeys(EmpcSettings.model_fields, "empc") | {"policy": "policy", "rule": "price_rule"}
        if self.has_margin:
            del owners["comfort_margin_c"]
        for key, owner in owners.items():
            if owner != self.kind and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(
                    f"{key} is a key of kind {owner!r}, not {self.kind!r}. Remove it, or change kind"
                )
        return self


def make_controller(settings: ControllerSettings) -> Controller:
    margin_c = settings.comfort_margin_c
    match settings.kind:
        case "empc":
            return EMPC(**settings.model_dump(include=set(EmpcSettings.model_fields)))
        case "thermostat":
            return Thermostat(margin_c)
        case "self_consumption":
            return SelfConsumption(margin_c)
        case "price_rule":
            return PriceRule(margin_c, **dict(settings.rule or {}))
        case "policy":
            return Policy(settings.policy or "")
    return UserController(settings.kind)
