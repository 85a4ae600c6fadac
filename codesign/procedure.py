"""This module runs the co-design of sizes and controller, which is Algorithm 3 of Falugi et al. (arXiv 2410.10446)."""

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ..controllers.settings import ControllerSettings
from ..envs.devices.sizes import Design
from ..envs.notices import Notice
from .evaluation.evaluator import Evaluator
from .evaluation.windows import cut
from .settings import Method
from .sizing.certificate import Certificate
from .sizing.joint import solve_jointly
from .sizing.search import Sizing
from .sizing.surface import map_surface
from .sizing.thresholds import Threshold, find_thresholds
from .subsamples.estimator import Check, Estimator
from .subsamples.importance import cut_subsamples, size_each
from .subsamples.medoids import Clusters, cluster, cluster_points
from .tuning.tuner import Tuned, margin_on_all_data, margin_on_weeks, retune, tune


class CoDesign:
    """A `CoDesign` tunes the controller, sizes the home and validates the answer.

    `run` fills the attributes. Those of steps that the method leaves out stay empty.
    """

    def __init__(self, evaluator: Evaluator, method: Method) -> None:
        method.check_subsample_length()
        self.notices: list[Notice] = []
        self.evaluator, self.method = evaluator, self._fit_to_data(evaluator, method)
        self.controller, self.design = method.controller, evaluator.design_space.at_share(0)
        self.sizing = Sizing(evaluator, method.search)
        self.tunings: list[Tuned] = []
        self.checks: list[Check] = []
        self.estimator: Estimator | None = None
        self.certificate: Certificate | None = None
        self.pareto: pd.DataFrame | None = None
        self.surface: pd.DataFrame | None = None
        self.thresholds: list[Threshold] = []
        self._certified_step = 0

    def run(self) -> Self:
        """Take the steps of the method in order, and return this object with their results."""
        self._tune_margin_on_weeks()
        self._tune()
        if self.method.search.method == "direct":
            self._size_directly()
        else:
            estimator = self._select_subsamples()
            self._size(estimator)
            while not self._validate(estimator):
                added = self.method.validation.added_clusters
                estimator = estimator.refined((self._estimating, self.design), added)
                self._size(estimator)
            self.estimator = estimator
        self._check_controller()
        self._tune_margin()
        self._check_neighbours()
        self._map_costs()
        if self._tune_again():
            self._check_neighbours(self.method.tuning.tolerance_gbp_per_year)
        return self

    @property
    def _estimating(self) -> ControllerSettings:
        """Return the controller that runs on the subsamples.

        A finer tuned step would multiply their work, and barely moves the sizes.
        With many sizes they are most of the work, and the same goes for a longer horizon.
        """
        untuned, hours = self.method.controller, self.controller.horizon_hours
        if self.tunings and self.evaluator.design_space.has_many_sizes and hours > untuned.horizon_hours:
            return untuned
        if self.tunings and self.controller.step_minutes < untuned.step_minutes:
            return untuned.replace(horizon_hours=hours)
        return self.controller

    @property
    def _tunes_margin(self) -> bool:
        controller, is_known = self.controller, self.evaluator.home.is_known or self.controller.informed
        return bool(self.method.tuning.margin) and controller.has_margin and not is_known

    def _tune_margin_on_weeks(self) -> None:
        """Tune the comfort margin before the timings, as a reference without a margin would leave the house cold."""
        if self._tunes_margin:
            designs = [self.evaluator.design_space.at_share(share) for share in self.method.tuning.sizes]
            with self.evaluator.stage("Tuning the comfort margin"):
                self.controller = margin_on_weeks(self.evaluator, self.controller, designs)
            self.method = self.method.model_copy(update={"controller": self.controller})

    def _tune_margin(self) -> None:
        if self._tunes_margin:
            with self.evaluator.stage("Tuning the margin for this design"):
                self.controller = margin_on_all_data(self.evaluator, self.controller, self.design)
            # The last tuning varies the timings of the method's controller.
            untuned = self.method.controller.replace(comfort_margin_c=self.controller.comfort_margin_c)
            self.method = self.method.model_copy(update={"controller": untuned})

    def _tune(self) -> None:
        method, evaluator = self.method, self.evaluator
        if method.tuning.variables == "none" or method.search.method == "joint":
            return
        designs = [evaluator.design_space.at_share(share) for share in method.tuning.sizes]
        with evaluator.stage("Tuning the controller"):
            tuned = tune(evaluator, method, designs)
        self.tunings.append(tuned)
        self.controller = tuned.controller
        if tuned.distance_gbp > method.tuning.tolerance_gbp_per_week:
            text = (
                f"No controller came within £{method.tuning.tolerance_gbp_per_week:g} a week of the reference. "
                f"The closest, at £{tuned.distance_gbp:.2f}, is used."
            )
            self.notices.append(Notice("tuning_tolerance", text))

    def _select_subsamples(self) -> Estimator:
        evaluator, settings = self.evaluator, self.method.subsamples
        subsamples = cut_subsamples(evaluator, settings)
        if self.method.search.method == "all_subsamples":
            return Estimator(evaluator, subsamples, Clusters.singletons(len(subsamples.windows)))
        with evaluator.stage("Sizing each subsample", 2 * len(subsamples.windows)):
            subsamples = size_each(evaluator, self.method, self._estimating)
            assert subsamples.optima is not None
            clusters = cluster(subsamples.optima, settings, subsamples.apart)
        spread = clusters.distances(cluster_points(subsamples.optima, settings.scale_cost)).max()
        if spread > (settings.max_distance or np.inf):
            text = (
                f"With {settings.clusters} clusters a point is still {spread:.3g} from its medoid, more than "
                "subsamples.max_distance. Raise subsamples.clusters."
            )
            self.notices.append(Notice("wide_clusters", text))
        return Estimator(evaluator, subsamples, clusters)

    def _size(self, estimator: Estimator) -> None:
        with self.evaluator.stage(f"Sizing on {len(estimator.clusters.medoids)} subsamples"):
            self.design = self.sizing.on_estimate(estimator, self._estimating)
        if self.method.search.method == "joint":
            with self.evaluator.stage("Sizes and controller together"):
                start = self.evaluator.design_space.point(self.design)
                (self.controller, self.design), self.pareto = solve_jointly(estimator, self.method, start)

    def _size_directly(self) -> None:
        self._certify()
        with self.evaluator.stage("Sizing on all the data"):
            self.design = self.sizing.on_all_data(self.controller, self.certificate)

    def _validate(self, estimator: Estimator) -> bool:
        """Validate the estimate, and return True if it holds or cannot be refined further."""
        settings = self.method.validation
        with self.evaluator.stage("Validating", len(self.evaluator.episodes)):
            self.checks.append(check := estimator.validate((self._estimating, self.design), settings))
        exhausted = len(self.checks) > settings.max_rounds or estimator.simulated_share == 1
        if exhausted and not check.passed:
            text = (
                f"The estimate from the subsamples is £{abs(check.estimated_cost_gbp - check.simulated_cost_gbp):,.2f} "
                "a year away from what all the data give. The annual cost reported is the simulated one."
            )
            self.notices.append(Notice("failed_validation", text))
        return check.passed or exhausted

    def _certify(self) -> None:
        """Prove the lower bound, unless it is already proven at the plant step of this controller."""
        step = self.evaluator.simulator.world(self.controller).step_seconds
        if self.method.search.certificate and step != self._certified_step:
            with self.evaluator.stage("Proving a lower bound"):
                self.certificate = Certificate(self.evaluator, self.controller, self.design)
            self._certified_step = step

    def _check_controller(self) -> None:
        """Undo the tuning, which saw only three weeks, if its choice costs more on all the data than no tuning."""
        untuned = self.method.controller
        if self.tunings and self.controller != untuned:
            with self.evaluator.stage("Checking the controller"):
                (tuned_gbp,) = self.evaluator.simulate(self.controller, [self.design])
                (untuned_gbp,) = self.evaluator.simulate(untuned, [self.design])
            if tuned_gbp > untuned_gbp + self.method.tuning.tolerance_gbp_per_year:
                self.controller = untuned

    def _check_neighbours(self, gain_gbp: float = 0) -> None:
        self._certify()
        if self.method.search.check_neighbours:
            with self.evaluator.stage("Checking the neighbours"):
                self.design = self.sizing.among_neighbours(
                    self.controller, self.design, self.certificate, gain_gbp
                )

    def _map_costs(self) -> None:
        design_space = self.evaluator.design_space
        simulate = partial(self.evaluator.simulate, self.controller)

        def costs(designs: Sequence[Design]) -> list[float]:
            if self.estimator is None:
                return simulate(designs)
            return self.estimator.estimate([(self._estimating, design) for design in designs])

        if self.method.search.surface:
            is_quick = self.estimator is not None and self.estimator.simulated_share < 0.5
            with self.evaluator.stage("Mapping the costs"):
                self.surface = map_surface(design_space, costs, self.design, refine=is_quick)
            with self.evaluator.stage("Finding the break-even prices"):
                self.thresholds = find_thresholds(design_space, costs, simulate, self.surface, self.design)

    def _tune_again(self) -> bool:
        """Tune the controller for the chosen design, and return True if it changed."""
        if not self.tunings:
            return False
        first = self.controller
        with self.evaluator.stage("Tuning for this design"):
            self.tunings.append(retune(self.evaluator, self.method, self.design, first))
        self.controller = self.tunings[-1].controller
        return self.controller != first

    def _fit_to_data(self, evaluator: Evaluator, method: Method) -> Method:
        """Leave out, with a notice, the steps for which the data are too short."""
        search, tuning = method.search, method.tuning
        if tuning.variables != "none" and not cut(evaluator.episodes, tuning.days):
            text = f"The data hold no {tuning.days} days in a row, so the controller is not tuned."
            self.notices.append(Notice("skipped_step", text))
            tuning = tuning.replace(variables="none")
            if search.method == "joint":
                search = search.replace(method="direct")
        subsamples = cut_subsamples(evaluator, method.subsamples)
        if search.method != "direct" and not subsamples.cover_every_scenario:
            text = "The data are too short for subsamples, so the sizing uses all of them directly."
            self.notices.append(Notice("skipped_step", text))
            search = search.replace(method="direct")
        return method.model_copy(update={"search": search, "tuning": tuning})
