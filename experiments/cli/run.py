"""`codwell run`."""

from __future__ import annotations

from . import options

EPILOG = "Example: codwell run home.toml --data my-downloads --set risk.measure=worst --out runs/home"


def run(
    study_file: options.StudyFile = None,
    data: options.Data = None,
    years: options.Years = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    workers: options.Workers = None,
    ray_address: options.RayAddress = None,
) -> None:
    """Choose the battery, the PV panels and the controller."""
    from ..runs.running import run_loaded
    from ..runs.words import answer
    from ..studies.provenance import cautions, default_folder, identity
    from ..studies.study import load_study
    from .console import StageBars, paragraphs, warn

    study = load_study(study_file, data, years, overrides)
    simulator = study.simulator()
    out = out or default_folder("run", identity(study, simulator))
    known = cautions(simulator)
    with StageBars() as bars:
        result = run_loaded(study, simulator, out, workers, ray_address, bars, on_start=lambda: warn(known))
    warn(text for text in result.summary.warnings if text not in known)
    basis = ["These figures are for synthetic GB years."] if simulator.signals.synthetic else []
    print(paragraphs([*answer(result.summary), *basis]))
    print(f"Results: {out / 'result.json'}\nReport: {out / 'report.html'}")
