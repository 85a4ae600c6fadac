"""This module makes the entries of a named scenario's standard table, and trains its learners."""

from typing import Any

from ...codesign.evaluation.stages import Stages
from ...codesign.parallel.tasks import Failure
from ...codesign.storage.encoding import fingerprint
from ...controllers.learned.policy import Policy
from ...controllers.learned.saved import SavedPolicy
from ...controllers.settings import RULES, ControllerSettings
from ...envs.errors import InputError
from ..learning.running import train_loaded
from ..results.workspace import Workspace
from ..studies.provenance import identity
from ..studies.study import Study
from .benchmark import Benchmark
from .entries import Entry, Loaded

_TUNED = "comfort_margin_c=tuned"
_LEARNERS = {"plain": 3_000_000, "helped": 3_000_000, "steering": 1_200_000}
"""Each method trains for this many steps, which take a few CPU minutes."""


def standard_rows(study: Study) -> list[str]:
    """Return the standard controllers, written as for `codwell compare -c`."""
    rules = [f"{kind},{_TUNED},name={kind}" for kind in RULES]
    with_margin = [] if study.is_known else [f"empc,{_TUNED},name=EMPC with a margin"]
    others = f"empc,adapt=true,{_TUNED},name=adaptive EMPC", "empc,informed=true,name=informed EMPC"
    return [*rules, "empc,name=naive EMPC", *with_margin, *others]


def learned_rows(benchmark: Benchmark, seeds: int, space: Workspace) -> tuple[list[Entry], Loaded]:
    """Train each method from this many seeds. The policies are stored in the workspace, and are not trained twice."""
    if not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"learn = {seeds!r}: give the number of seeds, such as 3.")
    from ..learning import agents  # noqa: F401  It explains a missing extra, before any work.

    study = benchmark.study
    jobs = [(method, study.training.seed + seed) for seed in range(seeds) for method in _LEARNERS]
    files = [f"{method}-{seed}.json" for method, seed in jobs]
    own = identity(study, benchmark.simulator) | {"design": benchmark.design}
    with space.opened("set of policies", own, files) as pool:
        pool.expect_heavy_work()
        with Stages(space.progress)("Training", len(jobs)):
            shared = pool.share(benchmark, key=fingerprint(own))
            keep = not study.registered_devices
            results = pool.map(
                _train, shared, jobs, on_done=space.progress.advance, keep=keep, errors="return"
            )
        rows, loaded = [], Loaded()
        for (method, seed), file, result in zip(jobs, files, results, strict=True):
            if isinstance(result, Failure):
                raise InputError(f"Training the {method} policy with seed {seed} failed: {result.cause}")
            space.write_text(file, result["policy"])
            settings = ControllerSettings(policy=str(space.path(file)))
            loaded[settings] = Policy(SavedPolicy.model_validate_json(result["policy"]))
            name = f"{method} {study.training.algorithm.upper()}"
            label = str(seed) if seeds > 1 else None
            rows.append(Entry(name=name, controller=settings, forecast=study.forecast, seed=label))
        space.tell(
            f"The longest training took {max(result['seconds'] for result in results):,.0f} s of CPU time."
        )
    return rows, loaded


def _train(benchmark: Benchmark, job: tuple[str, int]) -> dict[str, Any]:
    study, simulator, (method, seed) = benchmark.study, benchmark.simulator, job
    keys = {"battery_kwh": benchmark.design.battery_kwh, "pv_panels": benchmark.design.pv_panels}
    steps, controller = study.training.steps or _LEARNERS[method], study.controller
    training = study.training.replace(method=method, seed=seed, steps=steps, **keys)
    # A steering policy starts from the table's adaptive EMPC, and a helped one has the thermostat's margin.
    starts = {"steering": controller.replace(adapt=True), "helped": ControllerSettings(kind="thermostat")}
    if method in starts:
        controller = simulator.with_best_margin(starts[method], benchmark.train_spans, benchmark.design)
    own = study.model_copy(update={"training": training, "controller": controller})
    result = train_loaded(own, simulator, Workspace(workers=1))
    return {"policy": result.policy.saved.model_dump_json() + "\n", "seconds": result.cpu_seconds}
