"""This module turns a named scenario into a study, and notices when a study departs from it."""

from typing import Any

from ...envs.notices import Notice
from ...envs.scenarios import NamedScenario, find_scenario
from .overrides import for_controller, merged
from .study import Study


def in_scenario(name: str, study: Study) -> Study:
    """Return the scenario's home, forecast, step and sizes, under any keys that `study` sets, such as its data."""
    changes = study.model_dump(exclude_unset=True)
    keys = for_controller(_alone(find_scenario(name)).model_dump(exclude_unset=True), changes)
    return Study.parse(merged(keys, changes))


def departure_notices(
    name: str, study: Study, sizes: dict[str, Any], other_days: bool, has_own_data: bool
) -> list[Notice]:
    """Warn if the study is no longer the scenario, whose figures others may cite."""
    scenario = find_scenario(name)
    free = ("training", "data") if has_own_data else ("training",)
    standard = dict(_alone(scenario))
    changed = [key for key, section in study if key not in free and section != standard.get(key)]
    changed += [key for key, size in scenario.sizes.items() if sizes[key] != size]
    if other_days:
        changed.append("days")
    changed += [f"training.{key}" for key in ("years", "test_years") if getattr(study.training, key)]
    if not changed:
        return []
    text = f"This is not the standard {scenario.id}, as it changes {', '.join(changed)}."
    return [Notice("changed_scenario", text)]


def _alone(scenario: NamedScenario) -> Study:
    step = {"step_minutes": scenario.step_minutes}
    return Study.parse(
        scenario.sections | {"simulation": step, "controller": step, "training": scenario.sizes}
    )
