"""This module declares `codwell run`."""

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
    from ..studies.provenance import study_notices
    from ..studies.study import load_study
    from .console import paragraphs, warn, workspace

    study = load_study(study_file, data, years, overrides)
    simulator = study.simulator()
    with workspace("run", out, workers, ray_address) as space:
        result = run_loaded(study, simulator, space)
    known = study_notices(simulator)
    warn(notice for notice in result.summary.warnings if notice not in known)
    basis = ["These figures are for synthetic GB years."] if simulator.signals.synthetic else []
    print(paragraphs([*str(result).splitlines(), *basis]), space.files_text(), sep="\n")
