"""This module defines the sections of a study that choose the method."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..controllers.settings import ControllerSettings
from ..envs.clock import StepMinutes
from ..envs.errors import InputError
from ..envs.model.conditions import MAX_FORECAST_HOURS
from ..envs.settings import Settings, Years

TIMING_KEYS = frozenset({"horizon_hours", "step_minutes", "sampling_minutes"})
Optimiser = Literal["nomad", "optuna"]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Risk(Settings):
    """This section says how the costs of the years become one number."""

    measure: Literal["mean", "worst", "cvar"] = "mean"
    """The mean, the worst year, or the mean of the worst years."""
    cvar_alpha: float = Field(0.8, ge=0, lt=1)
    """CVaR is the mean of the worst 1 - alpha of the years."""


class SearchSettings(Settings):
    """This section says how the sizes are found."""

    method: Literal["clusters", "all_subsamples", "direct", "joint"] = "clusters"
    """Size on weighted medoids, on every subsample, on all the data, or with the controller in one problem."""
    optimiser: Optimiser = "nomad"
    """The optimiser of every search."""
    budget: int = Field(200, ge=1)
    """The most points that one sizing search tries, for every two sizes."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Seeds the optimiser."""
    check_neighbours: bool = True
    """Finish by simulating the neighbouring designs on all the data, moving while one is better."""
    certificate: bool = True
    """Prove a lower bound on the cost of any design with any controller."""
    surface: bool = True
    """Map the cost over the sizes, for the report."""


class Tuning(Settings):
    """This section says how the EMPC's horizon, step, sampling time and comfort margin are chosen."""

    variables: Literal["auto", "all", "horizon", "none"] = "auto"
    """What is tuned. `auto` is `all`, but `none` if the study sets any of the three or uses another controller."""
    margin: bool | None = None
    """Whether the comfort margin is tuned, where there is a mismatch or noise. Default: unless the study sets
    `controller.comfort_margin_c`, or sets `variables` to `none`."""
    tolerance_gbp_per_week: float = Field(0.15, ge=0)
    """The quickest controller this close to the reference, for every design and training week, is chosen."""
    tolerance_gbp_per_year: float = Field(0.05, ge=0)
    """Each of the two tunings may add at most this to the annual cost on all the data."""
    distance: Literal["total", "l1", "l2", "max"] = "total"
    """J2: the difference of a week's totals, or a norm of the differences in each price interval."""
    effort: Literal["formula", "time"] = "formula"
    """J3: the paper's formula, or measured time, which differs from run to run."""
    sizes: tuple[Fraction, ...] = Field((0.0, 0.5, 1.0), min_length=1)
    """The designs tuned for, as shares of the way from what is owned to the largest."""
    days: int = Field(7, ge=1)
    """The length of each of the three training periods: the coldest, sunniest and most volatile."""
    reference_horizon_hours: int = Field(72, ge=1, le=MAX_FORECAST_HOURS)
    """The reference controller's horizon, and the longest tried."""
    reference_step_minutes: StepMinutes = 5
    """The reference controller's step and sampling time, and the finest tried."""
    budget: int = Field(60, ge=1)
    """The most controllers that the search for one Pareto front tries."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.days * 24 < 2 * self.reference_horizon_hours:
            raise InputError(
                "training periods are at least twice the reference horizon. "
                "Raise tuning.days, or lower tuning.reference_horizon_hours"
            )
        return self


class SubsampleSettings(Settings):
    """This section says how the data are cut up, clustered and turned into an estimate."""

    days: int = Field(7, ge=1, le=366)
    """The length of a subsample, at least twice the horizon."""
    sizing: Literal["closed_loop", "cyclic"] = "closed_loop"
    """Size each subsample in closed loop, or in one LP whose initial state equals its final one."""
    budget: int = Field(40, ge=1)
    """The most designs that the search for one subsample tries. With over two sizes: the anchors, and half this."""
    clusters: int = Field(50, ge=1)
    """The number of clusters or, with `max_distance`, the most."""
    max_distance: float | None = Field(None, gt=0)
    """Take the fewest clusters that put every point this close to its medoid."""
    scale_cost: bool = True
    """Scale the subsamples' costs to [-60, 60] before clustering."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Seeds the clustering."""
    estimator: Literal["corrected", "paper"] = "corrected"
    """`paper` starts each medoid cold and lets it stand for its cluster. `corrected` warms it up, and adds how
    each member differs from it at the designs for which all were simulated."""
    warmup_days: int = Field(1, ge=0, le=60)
    """The warm-up of the corrected estimator."""


class Validation(Settings):
    """This section sets the check of a design on data that its sizing did not see."""

    tolerance_percent: float = Field(1, ge=0)
    """How far the estimate may be from the simulated cost, less any standing charge."""
    tolerance_gbp: float = Field(1, ge=0)
    """An estimate this close always passes."""
    max_rounds: int = Field(3, ge=0)
    """How often clusters may be added and the sizing repeated."""
    added_clusters: int = Field(10, ge=1)
    """How many of the worst-represented subsamples get clusters of their own in each round."""
    held_out_years: Years = ()
    """Years that no search sees. The chosen design's costs in them are reported apart."""


class Method(Settings):
    """A `Method` is the part of a study that the co-design reads: the controller, and the settings of each step."""

    controller: ControllerSettings = ControllerSettings()
    risk: Risk = Risk()
    search: SearchSettings = SearchSettings()
    tuning: Tuning = Tuning()
    subsamples: SubsampleSettings = SubsampleSettings()
    validation: Validation = Validation()

    @model_validator(mode="after")
    def _settle_tuning(self) -> Self:
        """Resolve `auto` now, since a stored study no longer shows which keys were set."""
        controller, variables = self.controller, self.tuning.variables
        settled: dict[str, Any] = {}
        if self.tuning.margin is None and not getattr(self, "is_known", True):  # A study is a home too.
            settled["margin"] = "comfort_margin_c" not in controller.model_fields_set and variables != "none"
        if variables == "auto":
            fixed = controller.kind != "empc" or TIMING_KEYS & controller.model_fields_set
            settled["variables"] = variables = "none" if fixed and self.search.method != "joint" else "all"
        # The keys stay marked as unset, so that a copy with other keys resolves them anew.
        tuning = Tuning.model_construct(
            self.tuning.model_fields_set - {*settled}, **dict(self.tuning) | settled
        )
        object.__setattr__(self, "tuning", tuning)
        if variables != "none" and controller.kind != "empc":
            raise InputError("only the EMPC has a horizon to tune. Unset tuning.variables and search.method")
        if variables == "none" and self.search.method == "joint":
            raise InputError("the joint problem tunes the controller. Set tuning.variables to all or horizon")
        return self

    def check_subsample_length(self) -> None:
        """Raise an `InputError` if a fixed horizon is more than half of a subsample."""
        controller, days, method = self.controller, self.subsamples.days, self.search.method
        is_used = controller.kind == "empc" and (self.tuning.variables == "none" or method == "joint")
        if is_used and method != "direct" and days * 24 < 2 * controller.horizon_hours:
            raise InputError(
                f"subsamples.days = {days}: a subsample is at least twice the horizon of "
                f"{controller.horizon_hours} h. Raise it, or lower controller.horizon_hours."
            )
