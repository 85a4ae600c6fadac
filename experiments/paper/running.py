"""Running the paper's studies, from a study's settings to the stored result."""

import os
from collections.abc import Sequence

import pandas as pd

from ...codesign.evaluation.evaluator import Evaluator
from ...codesign.evaluation.stages import Stages
from ...codesign.evaluation.windows import cut
from ...codesign.settings import SearchSettings
from ...codesign.workers import Workers
from ...controllers.simulator import Simulator
from ...envs.data import DataLike
from ...envs.errors import InputError
from ...envs.model.episodes import scenarios
from ..report.render import Reported
from ..results.workspace import Workspace
from ..studies.provenance import identity, origin, study_notices
from ..studies.study import Study
from .accountant import Accountant, compile_kernels
from .designs import Designs
from .page import paper_page
from .result import Optimum, PaperRecord, PaperSummary
from .tables import compute_tables, has_subsamples
from .words import paper_text

PARTS = ("years", "formulations", "clusters", "seeds", "tuning", "solvers")
# The keys of `codwell run` that these studies fix or vary themselves.
_UNUSED = {
    "search": ("method", "check_neighbours", "certificate", "surface"),
    "subsamples": ("estimator", "max_distance"),
    "tuning": ("variables", "sizes", "tolerance_gbp_per_year"),
    "validation": ("tolerance_percent", "tolerance_gbp", "max_rounds", "added_clusters", "held_out_years"),
}


class Reproduction(PaperRecord, Reported):
    """What `reproduce` found.

    Args:
        summary: The facts of the run, as in `result.json`.
        tables: The DataFrames of the parts that ran, by name.
        reused: How many evaluations this call found in its folder, and so did not repeat.
    """

    _page, __str__ = paper_page, paper_text


def reproduce(
    study: Study | None = None,
    *,
    data: DataLike | None = None,
    parts: Sequence[str] | str | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    ray_address: str | None = None,
) -> Reproduction:
    """Run the paper's studies on the study's home and data.

    Args:
        study: The home and every other setting. The default is `Study()`, the paper's home on synthetic years.
        data: Files, folders, DataFrames or `Signals`, in place of the study's `data.paths`.
        parts: Some of years, formulations, clusters, seeds, tuning and solvers. The default is all.
        out: The folder for the result and its report. The same call resumes there. Without it, nothing is stored.
        workers: The number of parallel workers. The default is one for each core, and 1 runs without Ray.
        ray_address: The `HOST:PORT` of a Ray cluster to join.
    """
    study, chosen = study or Study(), choose_parts(parts)
    return reproduce_loaded(study, study.simulator(data), chosen, Workspace(out, workers, ray_address))


def choose_parts(parts: Sequence[str] | str | None) -> list[str]:
    """The named parts in their own order. The solvers' table projects that of the formulations, so needs it."""
    texts = [parts] if isinstance(parts, str) else parts or PARTS
    names = [name.strip() for text in texts for name in text.split(",")]
    if unknown := [name for name in names if name not in PARTS]:
        raise InputError(f"{unknown[0]!r} is not a part of the paper's studies. Use {', '.join(PARTS)}.")
    return [part for part in PARTS if part in names or (part == "formulations" and "solvers" in names)]


def reproduce_loaded(
    study: Study, simulator: Simulator, parts: Sequence[str], space: Workspace
) -> Reproduction:
    study.sizes.check_count()
    years, warnings = scenarios(simulator.signals)
    possible, left_out = _possible(Evaluator(simulator, years, study.risk, Workers(1)), study, parts)
    warnings = [*study_notices(simulator, study.controller), *warnings, *_unused_keys(study), *left_out]
    own = identity(study, simulator) | {"parts": list(parts)}
    with space.opened(Reproduction.KIND, own, Reproduction.files(), warnings) as pool:
        digest = simulator.digest(study.controller)
        accountant = Accountant(simulator, years, study.risk, pool, Stages(space.progress), digest)
        designs = _prepare(accountant, study)
        tables = compute_tables(designs, possible)
        summary = _summary(study, designs, possible, tables, warnings)
        space.tell_reuse(pool.reused, pool.mapped, study.controller.is_users)
        return space.kept(Reproduction(summary, tables, pool.reused))


def _prepare(accountant: Accountant, study: Study) -> Designs:
    with accountant.stage("Preparing the controller"):
        controller = accountant.simulator.prepare(study.controller)
        compile_kernels(accountant.simulator, controller)
    sections = {"controller": controller, "subsamples": study.subsamples.replace(max_distance=None)}
    return Designs(accountant, study.model_copy(update=sections))


def _summary(
    study: Study, designs: Designs, parts: list[str], tables: dict[str, pd.DataFrame], warnings: list[str]
) -> PaperSummary:
    optimum, accountant = None, designs.accountant
    if {"years", "formulations", "seeds"} & set(parts):
        best = designs.optimum
        figures = {"annual_cost_gbp": designs.cost_gbp(best.design), "lower_bound_gbp": best.lower_bound_gbp}
        optimum = Optimum.model_validate(designs.sizes(best.design) | figures)
    return PaperSummary(
        parts=parts,
        years=[scenario.name for scenario in accountant.scenarios],
        optimum=optimum,
        solver_fallbacks=accountant.fallbacks,
        warnings=warnings,
        **origin(study, accountant.simulator),
        tables=list(tables),
    )


def _possible(evaluator: Evaluator, study: Study, parts: Sequence[str]) -> tuple[list[str], list[str]]:
    """The parts that this controller and these data allow, and a warning for each that they do not."""
    causes: dict[str, str] = {}
    if not has_subsamples(evaluator, study):
        causes |= dict.fromkeys(("clusters", "seeds"), "the data are too short for subsamples")
    elif {"formulations", "clusters", "seeds"} & set(parts):
        untuned = {"tuning": study.tuning.replace(variables="none"), "search": SearchSettings()}
        study.model_copy(update=untuned).check_subsample_length()
    if not cut(evaluator.episodes, study.tuning.days):
        causes["tuning"] = f"the data hold no {study.tuning.days} days in a row"
    if study.controller.kind != "empc":
        causes |= dict.fromkeys(("tuning", "solvers"), "the controller is not the EMPC")
    warnings = [f"The part {part} is left out: {causes[part]}." for part in parts if part in causes]
    if set(parts) <= causes.keys():
        raise InputError(f"{' '.join(warnings)} Choose other parts.")
    return [part for part in parts if part not in causes], warnings


def _unused_keys(study: Study) -> list[str]:
    keys = [
        f"{name}.{key}"
        for name, section in study
        for key in _UNUSED.get(name, ())
        if key in section.model_fields_set
        and getattr(section, key) != type(section).model_fields[key].default
    ]
    return [f"The paper's studies do not use {', '.join(keys)}."] if keys else []
