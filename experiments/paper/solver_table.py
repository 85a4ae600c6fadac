"""What the formulations would take with a slower solver: counted steps times the measured time of a step."""

from typing import Any

import pandas as pd

from ...codesign.evaluation.evaluator import Rollout
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, HOUR
from ...envs.model.episodes import Episode
from .designs import Designs

# Long enough for the first plan, which has no basis to start from, not to count.
_SECONDS_SIMULATED = {"network": 90 * DAY, "highs": DAY, "ipopt": 6 * HOUR}
_SAMPLES = 4


def solvers_table(designs: Designs, formulations: pd.DataFrame) -> pd.DataFrame:
    """Projections, for one core. Only `step_us` is measured."""
    accountant, rows = designs.accountant, []
    design = accountant.home.sizes.usual
    longest = max(accountant.episodes, key=lambda episode: episode.days)
    with accountant.stage("Timing the solvers", _SAMPLES * len(_SECONDS_SIMULATED)):
        for solver, seconds in _SECONDS_SIMULATED.items():
            controller = designs.controller.replace(solver=solver)
            results = accountant.map(
                _time, [Rollout(controller, design, e) for e in _samples(longest, seconds)]
            )
            step_s = sum(result["seconds"] for result in results) / sum(result["steps"] for result in results)
            rows.append(_projected(formulations, step_s).assign(solver=solver, step_us=1e6 * step_s))
    return pd.concat(rows, ignore_index=True)


def _projected(formulations: pd.DataFrame, step_s: float) -> pd.DataFrame:
    """`sizing_seconds` is what remains if the importance stage is already paid for."""
    sizing_steps = formulations["steps"] - formulations["importance_steps"]
    return formulations[["formulation"]].assign(
        projected_seconds=formulations["steps"] * step_s, projected_sizing_seconds=sizing_steps * step_s
    )


def _samples(episode: Episode, seconds: int) -> list[Episode]:
    """Stretches spread over the episode, and so over the seasons."""
    starts = (episode.start + int(episode.days * sample / _SAMPLES) * DAY for sample in range(_SAMPLES))
    return [Episode(start, min(start + seconds, episode.end)) for start in starts]


def _time(simulator: Simulator, rollout: Rollout) -> dict[str, Any]:
    simulator.warm_up(rollout.controller)
    outcome = simulator.run(*rollout)
    return {"seconds": outcome.seconds, "steps": outcome.steps}
