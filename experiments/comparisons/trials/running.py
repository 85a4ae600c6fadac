"""This module runs a trial: it logs a plant, fits a model to the log, and runs each controller on both.

Nothing is tuned on the episodes that are scored. They come after the log, on whose days the baseline's ramp and any
controller's open settings are tuned.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....codesign.evaluation.stages import Stages
from ....controllers.base import Controller, rollout
from ....controllers.simulator import Simulator
from ....envs.clock import DAY, HOUR, Instant, to_index, to_seconds, to_text, to_timestamp
from ....envs.data import DataLike
from ....envs.errors import InputError
from ....envs.model.episodes import Episode
from ....envs.model.world import World
from ....envs.notices import Notice
from ....envs.outside import Plant, PlantEnv, ProcessPlant, ochre_plant
from ....envs.outside.environment import Step, check_home
from ....envs.outside.plant import Description
from ...fitting.running import HouseFit, fit
from ...report.render import Reported
from ...results.workspace import Workspace
from ...studies.provenance import identity, origin, study_notices
from ...studies.study import Study
from ..entries import Entry, all_entries, from_python
from .page import trial_page
from .result import BASELINE, TrialRecord, TrialScore, TrialSummary
from .thermostat import Ramp, RampOnModel, best_ramp
from .words import trial_text

LOG_DAYS, EPISODE_DAYS, EPISODES = 28, 14, 2
_LEAST_LOG_DAYS, _TUNING_DAYS, _SHOWN_DAYS = 3, 14, 3
_RECENT_DAYS, _NUDGE_KW, _LEAST_SLOPE = 7, 0.1, 0.1
_COLDEST_GROUND_C, _LEAST_ABOVE_GROUND_K = -10, 5
_LOGGED = ("heat_kw", "heat_pump_kw", "backup_heater_kw")


class Trial(TrialRecord, Reported):
    """A `Trial` is the result of `compare` with a `plant`.

    `summary.controllers` has each controller's totals, `study` the fitted house, and `tables` these DataFrames:

    | Table | A row for each |
    |---|---|
    | `episodes` | episode and controller: the bill, the saving and the cold, on the model and on the plant |
    | `log` | step of the log, as `fit` takes it |
    | `steps` | controller and step of the first three days, on the model and on the plant |

    Args:
        summary: The main figures, as in `result.json`.
        tables: The DataFrames, by name.
        reused: It is always 0, as a plant is run afresh.

    Example:
        >>> from codwell.experiments import compare
        >>> trial = compare(["empc"], plant="ochre", baselines=False)  # doctest: +SKIP
        >>> trial.tables["episodes"][["controller", "promised_gbp", "obtained_gbp"]]  # doctest: +SKIP
    """

    _page, __str__ = trial_page, trial_text


@dataclasses.dataclass(frozen=True)
class Schedule:
    """A `Schedule` says when a trial logs the plant, and for how long it then runs the controllers."""

    start: Instant | None = None
    log_days: int = LOG_DAYS
    days: int = EPISODE_DAYS
    episodes: int = EPISODES

    def __post_init__(self) -> None:
        for name, least in (("log_days", _LEAST_LOG_DAYS), ("days", 1), ("episodes", 1)):
            if not (isinstance(count := getattr(self, name), int) and count >= least):
                raise InputError(f"{name} = {count!r}: give a whole number of at least {least}.")

    @classmethod
    def of(cls, **given: Any) -> "Schedule":
        """Return the schedule with those values that are not None."""
        return cls(**{name: value for name, value in given.items() if value is not None})


def run_trial(
    plant: Plant | str,
    controllers: Any,
    study: Study,
    data: DataLike | None,
    sizes: Mapping[str, Any],
    baselines: bool,
    schedule: Schedule,
    space: Workspace,
    timeout_seconds: float | None = None,
) -> Trial:
    """Run a trial, and store its result in the workspace. A plant that is named by a text is also closed."""
    with contextlib.ExitStack() as stack:
        if isinstance(plant, str):
            plant = stack.enter_context(_named_plant(plant, schedule.start, timeout_seconds))
        runner = _Runner(plant, controllers, study, data, sizes, baselines, schedule)
        space.workers, space.ray_address = 1, None  # A plant takes one step at a time.
        with space.opened(Trial.KIND, runner.identity, Trial.files()):
            return space.kept(runner.result(Stages(space.progress)))


def _named_plant(text: str, start: Instant | None, timeout_seconds: float | None) -> ProcessPlant:
    """Return the plant for `ochre`, `ochre:HOUSE` or a command."""
    name, _, house = text.partition(":")
    keys: dict[str, Any] = {} if timeout_seconds is None else {"timeout_seconds": timeout_seconds}
    if name != "ochre":
        return ProcessPlant(text, **keys)
    if house:
        keys["house"] = house
    if start is not None:
        keys["year"] = to_timestamp(to_seconds(start)).year
    return ochre_plant(**keys)


class _Runner:
    """A `_Runner` is a trial whose input has passed every check that needs no run of the plant."""

    def __init__(
        self,
        plant: Plant,
        controllers: Any,
        study: Study,
        data: DataLike | None,
        sizes: Mapping[str, Any],
        baselines: bool,
        schedule: Schedule,
    ) -> None:
        self.plant, self.description = plant, Description.of(plant)
        description, step_minutes = self.description, self.description.step_minutes
        sections = description.under({name: getattr(study, name) for name in description.home})
        self.study = study = study.replace(**sections, simulation={"step_minutes": step_minutes})
        check_home(study.home)
        self.design = study.sizes.design(study.owned, sizes)
        signals = description.signals(study.home, data, study.data)
        self.unfitted = Simulator(study.home, signals, study.forecast, step_minutes)

        world = self.unfitted.world()
        start = schedule.start or description.start
        first = math.ceil(world.spans[0][0] / DAY) * DAY if start is None else to_seconds(start)
        self.log = Episode(start=first, end=first + schedule.log_days * DAY)
        starts = [self.log.end + count * schedule.days * DAY for count in range(schedule.episodes)]
        self.episodes = [Episode(start=at, end=at + schedule.days * DAY) for at in starts]
        world.rows(Episode(start=first, end=self.episodes[-1].end))

        own, self.loaded = from_python(study, controllers)
        entries = all_entries(study, own, baselines)
        if baselines and not self.design.battery_kwh:  # Without a battery it is the thermostat again.
            entries = [entry for entry in entries if entry.name != "self_consumption" or entry.name in own]
        self.entries = [self._at_plant_step(entry) for entry in entries]
        if BASELINE in [entry.name for entry in entries]:
            raise InputError(f"The baseline is called {BASELINE}. Give your controller another name.")
        for entry in self.entries:  # A missing file or module is found before the plant has run.
            self._simulator(self.unfitted, entry).controller(entry.controller)
        self.notices = self._notices()

    def _at_plant_step(self, entry: Entry) -> Entry:
        """Name an entry by its seed too, and let an EMPC plan in steps that the plant can take."""
        settings = entry.controller
        if settings.kind == "empc" and settings.step_seconds % self.description.step_seconds:
            settings = settings.replace(step_minutes=self.description.step_minutes)
        name = f"{entry.name} ({entry.seed})" if entry.seed else entry.name
        return entry._replace(name=name, controller=settings)

    def _simulator(self, simulator: Simulator, entry: Entry) -> Simulator:
        """Return a simulator with an entry's forecast, which has its controller if that came as an object."""
        own = dataclasses.replace(simulator, forecast=entry.forecast)
        if entry.controller in self.loaded:
            own.adopt(entry.controller, self.loaded[entry.controller])
        return own

    def _notices(self) -> list[str]:
        notices = study_notices(self.unfitted, *(entry.controller for entry in self.entries))
        unwanted = set() if any(self.design) else {"export_share"}
        if self.description.weather is not None:
            unwanted.add("synthetic_data")
            source = "synthetic GB data" if self.unfitted.signals.synthetic else "the data"
            text = (
                f"The weather is the plant's own. Any prices, carbon and load that the study does not fix come from "
                f"{source} of the same dates, so they do not follow that weather."
            )
            notices.insert(0, Notice("plant_weather", text))
        return [notice for notice in notices if getattr(notice, "code", "") not in unwanted]

    @property
    def identity(self) -> dict[str, Any]:
        """Return what makes two trials the same, so that one may replace the other in its folder."""
        return identity(self.study, self.unfitted) | {
            "plant": self.description.name,
            "controllers": [entry._asdict() for entry in self.entries],
            "design": self.design._asdict(),
            "periods": [[episode.start, episode.end] for episode in (self.log, *self.episodes)],
        }

    def result(self, stages: Stages) -> Trial:
        """Log, fit, tune the baseline, and run every controller on the model and on the plant."""
        with stages("Logging and fitting the plant", None):
            log = self._logged()
            house = _fitted(log, self.study)
        study = self._up_to_date(house.apply(self.study), log)
        model = dataclasses.replace(self.unfitted, home=study.home)
        with stages("Tuning the thermostat", None):
            ramp = best_ramp(self._ramp_cost_gbp)

        runs: dict[str, tuple[World, Controller]] = {BASELINE: (model.world(), RampOnModel(ramp))}
        settings = {}
        for entry in self.entries:
            own, tuned, spans = (
                self._simulator(model, entry),
                entry.controller,
                [(self.log.start, self.log.end)],
            )
            if entry.tunes_margin:
                tuned = own.with_best_margin(tuned, spans, self.design)
            tuned = own.prepare(tuned, spans, self.design)
            runs[entry.name] = own.world(), own.controller(tuned)
            settings[entry.name] = tuned.model_dump(mode="json") | {
                "forecast": entry.forecast.model_dump(mode="json")
            }

        scores: list[TrialScore] = []
        shown: list[pd.DataFrame] = []
        with stages("Running the episodes", len(self.episodes) * len(runs)):
            for episode in self.episodes:
                traces = {}
                for name, (world, controller) in runs.items():
                    traces[name] = self._on_both(
                        world, controller, episode, ramp if name == BASELINE else None
                    )
                    stages.progress.advance(1)
                scores += [
                    self._score(name, episode, steps, traces[BASELINE]) for name, steps in traces.items()
                ]
                shown = shown or [_first_days(name, steps) for name, steps in traces.items()]

        episodes = pd.DataFrame([score.model_dump() for score in scores])
        summary = TrialSummary(
            plant=self.description.name,
            **self.design._asdict(),
            log_start=to_text(self.log.start),
            log_days=round(self.log.days),
            episodes=len(self.episodes),
            fit=house.summary,
            ramp=ramp._asdict(),
            controllers=_totals(episodes),
            settings=settings,
            tariff=study.tariff.describe(model.signals.table.columns),
            warnings=[*self.notices, *house.warnings],
            **origin(study, model),
        )
        return Trial(summary, {"episodes": episodes, "log": log, "steps": pd.concat(shown)})

    def _steps(
        self, world: World, episode: Episode, step: Callable[[PlantEnv], Step], forecast_hours: int = 24
    ) -> Iterator[dict[str, Any]]:
        """Run an episode on the plant. Yield each step's info and readings, and the levels at its start."""
        env = PlantEnv(self.plant, forecast_hours=forecast_hours, days=None, world=world)
        (_, info), ended = env.begin(self.design, episode), False
        while not ended:
            before = {"indoor_c": info["temperature_c"], "first_kwh": info["charge_kwh"]}
            *_, ended, info = step(env)
            yield info | before | {"readings": env.readings}

    def _logged(self) -> pd.DataFrame:
        """Return the log that a householder's thermostat and meters would give, under a night setback."""
        world = self.unfitted.world()
        steps = list(self._steps(world, self.log, lambda env: env.send(Ramp().commands(env.view()))))
        times = to_index(np.arange(self.log.start, self.log.end, world.step_seconds))
        log = pd.DataFrame([step["readings"] for step in steps], times).filter([*_LOGGED, "load_kw"])
        log.insert(0, "indoor_c", [step["indoor_c"] for step in steps])
        weather = self.unfitted.signals.table.filter(["temperature_c", "irradiance_w_m2"])
        return log.join(weather.reindex(times, method="ffill"))

    def _up_to_date(self, study: Study, log: pd.DataFrame) -> Study:
        """Return the study with the steady gain at which its house needs the heat of the log's last week.

        What a model leaves out, such as the ground's temperature, drifts with the season. So the latest days tell the
        coming ones better than the mean of the log does. Where heat is not known, electricity stands in for it.
        """
        recent = log.iloc[-_RECENT_DAYS * DAY // self.description.step_seconds :]
        period = dataclasses.replace(self.log, temperature_c=log["indoor_c"].iloc[0])

        def with_gain(gain_kw: float) -> Study:
            return _with_steady_gain(study, gain_kw, recent["indoor_c"].mean())

        def excess_kw(gain_kw: float) -> float:
            world = dataclasses.replace(self.unfitted, home=with_gain(gain_kw).home).world()
            steps = rollout(RampOnModel(Ramp()), world, self.design, period, 1).trajectory
            steps = steps.iloc[-len(recent) :].rename(columns={"heating_kw": "heat_pump_kw"})
            names = ["heat_pump_kw", "backup_heater_kw"]
            if "heat_kw" in recent and "heat_kw" in steps:
                names = ["heat_kw"]
            return float(steps.filter(names).mean().sum() - recent.filter(names).mean().sum())

        fitted_kw = study.household.gains_kw
        at_fit_kw = excess_kw(fitted_kw)
        slope = (at_fit_kw - excess_kw(fitted_kw + _NUDGE_KW)) / _NUDGE_KW
        if slope < _LEAST_SLOPE:  # The heating hardly ran, so that week tells nothing of the gain.
            return study
        return with_gain(fitted_kw + at_fit_kw / slope)

    def _ramp_cost_gbp(self, ramp: Ramp) -> float:
        """Return what a ramp costs on the plant, with the penalty for cold, over the last days of the log."""
        days = Episode(start=max(self.log.start, self.log.end - _TUNING_DAYS * DAY), end=self.log.end)
        steps = self._steps(self.unfitted.world(), days, lambda env: env.send(ramp.commands(env.view())))
        return math.fsum(step["operating_cost_gbp"] for step in steps)

    def _on_both(
        self, world: World, controller: Controller, episode: Episode, ramp: Ramp | None
    ) -> pd.DataFrame:
        """Return an episode's steps on the plant, beside those on the model from the same temperature."""

        def step(env: PlantEnv) -> Step:
            return env.send(ramp.commands(env.view())) if ramp else env.step(controller.act(env.view()))

        controller.reset()
        steps = list(self._steps(world, episode, step, controller.forecast_hours))
        start = dataclasses.replace(
            episode, temperature_c=steps[0]["indoor_c"], charge_kwh=steps[0]["first_kwh"]
        )
        predicted = rollout(controller, world, self.design, start, 1).trajectory
        measured = pd.DataFrame(steps, predicted.index)
        measured["backup_heater_kw"] = [step["readings"].get("backup_heater_kw", 0.0) for step in steps]
        return measured.join(predicted[["lower_c", "import_p_per_kwh"]]).join(
            predicted.add_prefix("predicted_")
        )

    def _score(self, name: str, episode: Episode, steps: pd.DataFrame, baseline: pd.DataFrame) -> TrialScore:
        hours = self.description.step_seconds / HOUR

        def bill_gbp(steps: pd.DataFrame, prefix: str = "") -> float:
            return steps[f"{prefix}import_gbp"].sum() - steps[f"{prefix}export_gbp"].sum()

        def cold_kh(column: str) -> float:
            return (steps["lower_c"] - steps[column]).clip(lower=0).sum() * hours

        return TrialScore(
            controller=name,
            start=to_text(episode.start),
            days=episode.days,
            predicted_bill_gbp=bill_gbp(steps, "predicted_"),
            bill_gbp=bill_gbp(steps),
            promised_gbp=bill_gbp(baseline, "predicted_") - bill_gbp(steps, "predicted_"),
            obtained_gbp=bill_gbp(baseline) - bill_gbp(steps),
            predicted_cold_kh=cold_kh("predicted_temperature_c"),
            cold_kh=cold_kh("temperature_c"),
            backup_heater_kwh=steps["backup_heater_kw"].sum() * hours,
        )


def _with_steady_gain(study: Study, gain_kw: float, indoor_c: float) -> Study:
    """Return the study with this steady gain, in a house that is about as warm as `indoor_c`.

    Gains cannot be negative, so the rest is a loss to the ground: to a colder one, if the house has that loss.
    """
    keys, dwelling = {"household.gains_kw": max(gain_kw, 0)}, study.dwelling
    if gain_kw < 0 and dwelling.ground_loss_w_per_k:
        colder_c = dwelling.ground_c + 1000 * gain_kw / dwelling.ground_loss_w_per_k
        keys["dwelling.ground_c"] = max(colder_c, min(dwelling.ground_c, _COLDEST_GROUND_C))
    elif gain_kw < 0:
        ground_w_per_k = -1000 * gain_kw / max(indoor_c - dwelling.ground_c, _LEAST_ABOVE_GROUND_K)
        keys["dwelling.ground_loss_w_per_k"] = ground_w_per_k
        through = (1 - dwelling.air_loss_share) * (1000 * dwelling.loss_kw_per_k + ground_w_per_k)
        if dwelling.coupling_w_per_k:  # It must stay above the loss that passes through it.
            keys["dwelling.coupling_w_per_k"] = max(dwelling.coupling_w_per_k, through + 1)
    return study.with_keys({key: round(value, 3) for key, value in keys.items()})


def _fitted(log: pd.DataFrame, study: Study) -> HouseFit:
    try:
        return fit(log, study)
    except InputError as error:
        raise InputError(
            f"The plant's log cannot be fitted: {error} Choose a start in the heating season, or a longer log."
        ) from None


def _first_days(name: str, steps: pd.DataFrame) -> pd.DataFrame:
    columns = ["lower_c", "import_p_per_kwh", "temperature_c", "import_kw"]
    columns += ["predicted_temperature_c", "predicted_import_kw"]
    days = steps.loc[steps.index < steps.index[0] + pd.Timedelta(days=_SHOWN_DAYS), columns]
    return days.assign(controller=name)[["controller", *columns]]


def _totals(episodes: pd.DataFrame) -> list[TrialScore]:
    sums = episodes.drop(columns="start").groupby("controller", sort=False, as_index=False).sum()
    return [
        TrialScore.model_validate(row | {"start": episodes["start"][0]}) for row in sums.to_dict("records")
    ]
