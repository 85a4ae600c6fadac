"""The paper's ways to size the system, each with its bill. Those that several tables need are solved once."""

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
from .accountant import Accountant, Bill

ESTIMATORS = ("paper", "corrected")


class Found(NamedTuple):
    design: Design
    sizing: Bill
    importance: Bill = Bill()
    estimated_cost_gbp: float | None = None
    subsamples: int | None = None
    """How many the sizing simulated."""
    lower_bound_gbp: float | None = None


class Designs:
    """No design here is validated or checked against its neighbours: each is what its formulation gives."""

    def __init__(self, accountant: Accountant, method: Method) -> None:
        self.accountant, self.method, self.controller = accountant, method, method.controller
        self._importance: dict[str, tuple[Subsamples, Bill]] = {}

    @cached_property
    def optimum(self) -> Found:
        with self.accountant.stage("Sizing directly, with the bound"):
            return self.direct_with_bound(self.method.risk)

    @cached_property
    def direct(self) -> Found:
        with self.accountant.stage("Sizing directly"):
            accountant = self.accountant.anew()
            design = Sizing(accountant, self.method.search).on_all_data(self.controller, None)
            return Found(design, accountant.bill())

    def direct_with_bound(self, risk: Risk) -> Found:
        accountant = self.accountant.anew().on(risk=risk)
        certificate = Certificate(accountant, self.controller, accountant.design_space.at_share(0))
        design = Sizing(accountant, self.method.search).on_all_data(self.controller, certificate)
        return Found(design, accountant.bill(), lower_bound_gbp=certificate.lower_bound_gbp)

    def on_all_subsamples(self) -> Found:
        accountant = self.accountant.anew()
        subsamples = cut_subsamples(accountant, self.method.subsamples.replace(estimator="paper"))
        return self._on_estimate(accountant, subsamples, Clusters.singletons(len(subsamples.windows)), Bill())

    def importance(self, estimator: str) -> tuple[Subsamples, Bill]:
        """Every subsample sized alone. The corrected estimator's are warmed up, so each has its own."""
        if estimator not in self._importance:
            settings = self.method.subsamples.replace(estimator=estimator)
            count = len(cut_subsamples(self.accountant, settings).windows)
            method = self.method.model_copy(update={"subsamples": settings})
            with self.accountant.stage(f"Sizing each subsample: {estimator}", 2 * count):
                accountant = self.accountant.anew()
                subsamples = size_each(accountant, method, self.controller)
                self._importance[estimator] = subsamples, accountant.bill()
        return self._importance[estimator]

    def on_medoids(self, estimator: str, scale_cost: bool, seed: int) -> Found:
        subsamples, importance = self.importance(estimator)
        assert subsamples.optima is not None
        accountant = self.accountant.anew()
        settings = self.method.subsamples.replace(scale_cost=scale_cost, seed=seed)
        return self._on_estimate(
            accountant, subsamples, cluster(subsamples.optima, settings, subsamples.apart), importance
        )

    def _on_estimate(
        self, accountant: Accountant, subsamples: Subsamples, clusters: Clusters, importance: Bill
    ) -> Found:
        estimator = Estimator(accountant, subsamples, clusters)
        design = Sizing(accountant, self.method.search).on_estimate(estimator, self.controller)
        estimate = estimator.estimate([(self.controller, design)])[0]
        return Found(design, accountant.bill(), importance, estimate, len(clusters.medoids))

    def sizes(self, design: Design) -> dict[str, Any]:
        return equipment(self.accountant.design_space.sizes, design)

    def cost_gbp(self, design: Design, risk: Risk | None = None) -> float:
        """Simulated on all the data."""
        return self.accountant.on(risk=risk).simulate(self.controller, [design])[0]

    def loss_percent(self, design: Design) -> float:
        return self.percent_above(self.cost_gbp(design), self.optimum.design)

    def percent_above(self, cost_gbp: float | None, design: Design, risk: Risk | None = None) -> float:
        """Against that design's cost. Not a number if that is near zero."""
        reference_gbp = self.cost_gbp(design, risk)
        if cost_gbp is None or abs(reference_gbp) <= self.accountant.near_zero_gbp(self.controller, design):
            return float("nan")
        return 100 * (cost_gbp - reference_gbp) / abs(reference_gbp)
