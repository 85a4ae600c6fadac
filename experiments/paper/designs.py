"""This module sizes the home in each of the paper's ways, and measures the work that each takes."""

from functools import cached_property
from typing import Any, NamedTuple

from ...codesign.settings import Method, Risk
from ...codesign.sizing.certificate import Certificate
from ...codesign.sizing.search import Sizing
from ...codesign.subsamples.estimator import Estimator
from ...codesign.subsamples.importance import Subsamples, cut_subsamples, size_each
from ...codesign.subsamples.medoids import Clusters, cluster
from ...envs.devices.sizes import Design
from ..runs.findings import equipment
from .profiling import ComputeCost, ProfilingEvaluator

ESTIMATORS = ("paper", "corrected")


class SizedDesign(NamedTuple):
    """A `SizedDesign` is the design that one formulation gives, with the work of finding it."""

    design: Design
    sizing: ComputeCost
    importance: ComputeCost = ComputeCost()
    """This is the work of sizing each subsample alone, which comes before the sizing on medoids."""
    estimated_cost_gbp: float | None = None
    subsamples: int | None = None
    """The sizing simulated this many subsamples."""
    lower_bound_gbp: float | None = None


class Designs:
    """`Designs` solves the paper's formulations. Those that several tables need are solved once.

    No design here is validated or checked against its neighbours: each is what its formulation gives.
    """

    def __init__(self, evaluator: ProfilingEvaluator, method: Method) -> None:
        self.evaluator, self.method, self.controller = evaluator, method, method.controller
        self._importance: dict[str, tuple[Subsamples, ComputeCost]] = {}

    @cached_property
    def optimum(self) -> SizedDesign:
        """Return the best design on all the data, from which losses are measured."""
        with self.evaluator.stage("Sizing directly, with the bound"):
            return self.direct_with_bound(self.method.risk)

    @cached_property
    def direct(self) -> SizedDesign:
        """Size on all the data, without the help of the lower bound."""
        with self.evaluator.stage("Sizing directly"):
            evaluator = self.evaluator.restarted()
            design = Sizing(evaluator, self.method.search).on_all_data(self.controller, None)
            return SizedDesign(design=design, sizing=evaluator.compute_cost())

    def direct_with_bound(self, risk: Risk) -> SizedDesign:
        """Size on all the data, skipping the designs that the lower bound rules out."""
        evaluator = self.evaluator.restarted().on(risk=risk)
        certificate = Certificate(evaluator, self.controller, evaluator.design_space.at_share(0))
        design = Sizing(evaluator, self.method.search).on_all_data(self.controller, certificate)
        return SizedDesign(
            design=design, sizing=evaluator.compute_cost(), lower_bound_gbp=certificate.lower_bound_gbp
        )

    def on_all_subsamples(self) -> SizedDesign:
        """Size on every subsample, with the paper's estimator."""
        evaluator = self.evaluator.restarted()
        subsamples = cut_subsamples(evaluator, self.method.subsamples.replace(estimator="paper"))
        return self._on_estimate(
            evaluator, subsamples, Clusters.singletons(len(subsamples.windows)), ComputeCost()
        )

    def importance(self, estimator: str) -> tuple[Subsamples, ComputeCost]:
        """Size every subsample alone, once for each estimator, as the corrected one warms its subsamples up."""
        if estimator not in self._importance:
            settings = self.method.subsamples.replace(estimator=estimator)
            count = len(cut_subsamples(self.evaluator, settings).windows)
            method = self.method.model_copy(update={"subsamples": settings})
            with self.evaluator.stage(f"Sizing each subsample: {estimator}", 2 * count):
                evaluator = self.evaluator.restarted()
                subsamples = size_each(evaluator, method, self.controller)
                self._importance[estimator] = subsamples, evaluator.compute_cost()
        return self._importance[estimator]

    def on_medoids(self, estimator: str, scale_cost: bool, seed: int) -> SizedDesign:
        """Size on the medoids of one clustering."""
        subsamples, importance = self.importance(estimator)
        assert subsamples.optima is not None
        evaluator = self.evaluator.restarted()
        settings = self.method.subsamples.replace(scale_cost=scale_cost, seed=seed)
        return self._on_estimate(
            evaluator, subsamples, cluster(subsamples.optima, settings, subsamples.apart), importance
        )

    def _on_estimate(
        self,
        evaluator: ProfilingEvaluator,
        subsamples: Subsamples,
        clusters: Clusters,
        importance: ComputeCost,
    ) -> SizedDesign:
        estimator = Estimator(evaluator, subsamples, clusters)
        design = Sizing(evaluator, self.method.search).on_estimate(estimator, self.controller)
        estimate = estimator.estimate([(self.controller, design)])[0]
        return SizedDesign(
            design=design,
            sizing=evaluator.compute_cost(),
            importance=importance,
            estimated_cost_gbp=estimate,
            subsamples=len(clusters.medoids),
        )

    def sizes(self, design: Design) -> dict[str, Any]:
        return equipment(self.evaluator.design_space.sizes, design)

    def cost_gbp(self, design: Design, risk: Risk | None = None) -> float:
        """Return the design's annual cost, simulated on all the data."""
        return self.evaluator.on(risk=risk).simulate(self.controller, [design])[0]

    def loss_percent(self, design: Design) -> float:
        """Return how much more the design costs than the optimum, in per cent."""
        return self.percent_above(self.cost_gbp(design), self.optimum.design)

    def percent_above(self, cost_gbp: float | None, design: Design, risk: Risk | None = None) -> float:
        """Return how far a cost is above that design's, in per cent, or NaN if the design's is near zero."""
        reference_gbp = self.cost_gbp(design, risk)
        if cost_gbp is None or abs(reference_gbp) <= self.evaluator.near_zero_gbp(self.controller, design):
            return float("nan")
        return 100 * (cost_gbp - reference_gbp) / abs(reference_gbp)
