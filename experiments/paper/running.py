"""This module holds `reproduce`, which runs the paper's studies and stores them as a `Reproduction`."""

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
from ...envs.notices import Notice
from ..report.render import Reported
from ..results.workspace import Workspace
from ..studies.provenance import identity, origin, study_notices
from ..studies.study import Study
from .designs import Designs
from .page import paper_page
from .profiling import ProfilingEvaluator, compile_kernels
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
    """A `Reproduction` is the result of `reproduce`. `print` shows its tables as `codwell reproduce` does.

    Args:
        summary: The facts of the run, as in `result.json`.
        tables: The DataFrames of the parts that ran, by name.
        reused: How many evaluations this call found in its folder, and so did not repeat.

    Example:
        >>> from codwell.experiments import Reproduction
        >>> result = Reproduction.load("runs/my-reproduction")  # doctest: +SKIP
        >>> result.tables["formulations"][["formulation", "loss_percent"]]  # doctest: +SKIP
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

    Example:
        >>> from codwell.experiments import Study, reproduce
        >>> study = Study().with_keys({"data.years": [2018, 2019]})
        >>> result = reproduce(study, parts="years", workers=1)  # doctest: +SKIP
        >>> result.summary.years  # doctest: +SKIP
        ['2018', '2019']
    """
    study, chosen = study or Study(), choose_parts(parts)
    return reproduce_loaded(study, study.simulator(data), chosen, Workspace(out, workers, ray_address))


def choose_parts(parts: Sequence[str] | str | None) -> list[str]:
    """Return the named parts in their usual order. The solvers' table projects the formulations', so it adds that."""
    texts = [parts] if isinstance(parts, str) else parts or PARTS
    names = [name.strip() for text in texts for name in text.split(",")]
    if unknown := [name for name in names if name not in PARTS]:
        raise InputError(f"{unknown[0]!r} is not a part of the paper's studies. Use {', '.join(PARTS)}.")
    return [part for part in PARTS if part in names or (part == "formulations" and "solvers" in names)]


def reproduce_loaded(
    study: Study, simulator: Simulator, parts: Sequence[str], space: Workspace
) -> Reproduction:
    """Run these parts on data that are already loaded, and store the result in the workspace."""
    study.sizes.check_count()
    years, about_years = scenarios(simulator.signals)
    possible, left_out = _possible(Evaluator(simulator, years, study.risk, Workers(1)), study, parts)
    notices = [*study_notices(simulator, study.controller), *about_years, *_unused_keys(study), *left_out]
    own = identity(study, simulator) | {"parts": list(parts)}
    with space.opened(Reproduction.KIND, own, Reproduction.files(), notices) as pool:
        digest = simulator.digest(study.controller)
        evaluator = ProfilingEvaluator(simulator, years, study.risk, pool, Stages(space.progress), digest)
        designs = _prepare(evaluator, study)
        tables = compute_tables(designs, possible)
        summary = _summary(study, designs, possible, tables, notices)
        space.tell_reuse(pool.reused, pool.mapped, study.controller.is_users)
        return space.kept(Reproduction(summary, tables, pool.reused))


def _prepare(evaluator: ProfilingEvaluator, study: Study) -> Designs:
    with evaluator.stage("Preparing the controller"):
        controller = evaluator.simulator.prepare(study.controller)
        compile_kernels(evaluator.simulator, controller)
    sections = {"controller": controller, "subsamples": study.subsamples.replace(max_distance=None)}
    return Designs(evaluator, study.model_copy(update=sections))


def _summary(
    study: Study,
    designs: Designs,
    parts: list[str],
    tables: dict[str, pd.DataFrame],
    notices: Sequence[str],
) -> PaperSummary:
    optimum, evaluator = None, designs.evaluator
    if {"years", "formulations", "seeds"} & set(parts):
        best = designs.optimum
        figures = {"annual_cost_gbp": designs.cost_gbp(best.design), "lower_bound_gbp": best.lower_bound_gbp}
        optimum = Optimum.model_validate(designs.sizes(best.design) | figures)
    return PaperSummary(
        parts=parts,
        years=[scenario.name for scenario in evaluator.scenarios],
        optimum=optimum,
        solver_fallbacks=evaluator.fallbacks,
        warnings=list(notices),
        **origin(study, evaluator.simulator),
        tables=list(tables),
    )


def _possible(evaluator: Evaluator, study: Study, parts: Sequence[str]) -> tuple[list[str], list[Notice]]:
    """Return the parts that this controller and these data allow, and a notice for each that they do not."""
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
    notices = [
        Notice("skipped_step", f"The part {part} is left out: {causes[part]}.")
        for part in parts
        if part in causes
    ]
    if set(parts) <= causes.keys():
        raise InputError(f"{' '.join(notices)} Choose other parts.")
    return [part for part in parts if part not in causes], notices


def _unused_keys(study: Study) -> list[Notice]:
    keys = [
        f"{name}.{key}"
        for name, section in study
        for key in _UNUSED.get(name, ())
        if key in section.model_fields_set
        and getattr(section, key) != type(section).model_fields[key].default
    ]
    if not keys:
        return []
    return [Notice("unused_key", f"The paper's studies do not use {', '.join(keys)}.")]
