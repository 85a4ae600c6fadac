"""The paper's study of the tuning: fronts for half and full size, and for the horizon alone, with Euler's model."""

import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.settings import Method
from ...codesign.tuning.tuner import make_yardstick, timing_of, tune

_SHARES = (0.5, 1.0)
_PAPERS_TIMINGS = {
    "paper_tuned": {"horizon_hours": 17, "step_minutes": 5, "sampling_minutes": 15},
    "paper_fixed": {"horizon_hours": 24, "step_minutes": 15, "sampling_minutes": 15},
}


def tuning_tables(evaluator: Evaluator, method: Method) -> dict[str, pd.DataFrame]:
    """`tuning` has every controller tried. `timings` scores the two chosen and the two that the paper names."""
    designs = list(dict.fromkeys(evaluator.catalogue.at_share(share) for share in _SHARES))
    fronts, controllers = [], {}
    for variables, name in (("all", "Tuning with Euler's model"), ("horizon", "Tuning the horizon alone")):
        with evaluator.stage(name):
            tuned = tune(evaluator, _tuning(method, variables), designs)
        fronts.append(tuned.fronts.assign(variables=variables))
        controllers[f"tuned_{variables}"] = tuned.controller
    euler = _tuning(method, "all")
    controllers |= {name: euler.controller.replace(**keys) for name, keys in _PAPERS_TIMINGS.items()}
    with evaluator.stage("Scoring the paper's controllers"):
        yardstick = make_yardstick(evaluator, euler)
        rows = [
            {"controller": name, **timing_of(controller), **design._asdict()}
            | yardstick.scores([(controller, design)])[0]._asdict()
            for name, controller in controllers.items()
            for design in designs
        ]
    return {"tuning": pd.concat(fronts, ignore_index=True), "timings": pd.DataFrame(rows)}


def _tuning(method: Method, variables: str) -> Method:
    """A direct search does not limit the horizon to half a subsample."""
    sections = {
        "controller": method.controller.replace(model="euler"),
        "tuning": method.tuning.replace(variables=variables),
        "search": method.search.replace(method="direct"),
    }
    return method.model_copy(update=sections)
