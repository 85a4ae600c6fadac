"""A named scenario as a study."""

from typing import Any

from ...envs.scenarios import NamedScenario, find_scenario
from .overrides import flattened
from .study import Study


def in_scenario(name: str, study: Study) -> Study:
    """The scenario's home, forecast, step and sizes, under any keys that `study` sets, such as its data."""
    return _alone(find_scenario(name)).with_keys(flattened(study.model_dump(exclude_unset=True)))


def departures(
    name: str, study: Study, sizes: dict[str, Any], other_days: bool, has_own_data: bool
) -> list[str]:
    """A warning if the study is no longer the scenario, whose figures others may cite."""
    scenario = find_scenario(name)
    alone, free = _alone(scenario), ("training", *["data"] * has_own_data)
    changed = [key for key, section in alone if key not in free and section != getattr(study, key)]
    changed += [key for key, size in scenario.sizes.items() if sizes[key] != size] + ["days"] * other_days
    changed += [f"training.{key}" for key in ("years", "test_years") if getattr(study.training, key)]
    return [f"This is not the standard {scenario.id}, as it changes {', '.join(changed)}."] * bool(changed)


def _alone(scenario: NamedScenario) -> Study:
    step = {"step_minutes": scenario.step_minutes}
    return Study.parse(
        scenario.sections | {"simulation": step, "controller": step, "training": scenario.sizes}
    )
