"""This module runs several controllers on the same held-out episodes, and bounds the cost of each episode."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.evaluation.stages import Stages
from ...codesign.evaluation.windows import Window, winter_and_summer_weeks
from ...codesign.parallel.tasks import Failure
from ...codesign.sizing.certificate import QUARTER_HOURLY
from ...codesign.storage.encoding import fingerprint
from ...codesign.workers import Workers
from ...controllers.bound import foresight_bound_gbp
from ...controllers.learned.policy import Policy
from ...controllers.settings import ControllerSettings
from ...controllers.simulator import Simulator
from ...envs.clock import DAY, MINUTE, QUARTER, YEAR, to_index, to_text
from ...envs.errors import InputError
from ...envs.model.episodes import Episode, Scenario, duration, season_warnings, within_years
from ...envs.model.seasons import season_weights
from ...envs.model.splits import split_spans
from ...envs.notices import Notice
from ...envs.settings import format_years
from ...envs.version import NO_DIGEST
from ..results.notices import discomfort_notices, shortfall_notices
from ..results.stored import format_for
from ..results.vocabulary import Vocabulary, device_summaries
from ..studies.provenance import identity, origin, study_notices
from ..studies.study import Study
from .entries import Entry, Loaded
from .result import ComparisonRecord, ComparisonSummary, ControllerScore
from .scores import CONFIDENCE, MEASURES, measure, score


class Benchmark:
    """A `Benchmark` is a comparison whose input has passed every check: its entries, its design and its episodes.

    It is sent to the workers, so it holds everything that an episode needs.
    """

    def __init__(
        self,
        study: Study,
        simulator: Simulator,
        entries: list[Entry],
        sizes: Mapping[str, Any],
        days: int,
        loaded: Loaded | None = None,
        notices: Sequence[str] = (),
    ) -> None:
        self._notices = notices
        self.study, self.simulator, self.entries, self.days = study, simulator, entries, days
        self.design, spans = study.sizes.design(study.sizes.usual, sizes), simulator.world().spans
        self.years = split_spans(spans, study.training.years, study.training.test_years)
        self.train_spans = within_years(spans, self.years.train)
        self.test_spans = [Episode(*span) for year in self.years.test for span in within_years(spans, [year])]
        self.episodes = [piece for span in self.test_spans for piece in _pieces(span, days)]
        self.weights = season_weights([(episode.start, episode.end) for episode in self.episodes])
        finer = QUARTER_HOURLY if simulator.world().step_seconds > QUARTER else None
        controllers = None, finer, *(entry.controller for entry in entries)
        self.plants = {simulator.world(controller).step_seconds: controller for controller in controllers}
        """This maps each plant step at which the bound holds to a controller that runs on that step."""
        self.simulators = {simulator.forecast: simulator}
        for entry in entries:
            settings, forecast = entry.controller, entry.forecast
            own = self.simulators.setdefault(forecast, dataclasses.replace(simulator, forecast=forecast))
            if loaded and settings in loaded:
                own.adopt(settings, loaded[settings])
            if settings.kind != "price_rule":
                own.prepare(settings)

    @property
    def identity(self) -> dict[str, Any]:
        """Return what makes two comparisons the same, so that one may reuse the other's episodes."""
        described = [
            entry._asdict() | {"digest": self.simulators[entry.forecast].digest(entry.controller)}
            for entry in self.entries
        ]
        own = {"controllers": described, "design": self.design._asdict(), "days": self.days}
        return identity(self.study, self.simulator) | own

    def notices(self) -> list[str]:
        """Return what a reader should know about the data and the entries, before any episode has run."""
        notices = [
            *self._notices,
            *study_notices(self.simulator, *(entry.controller for entry in self.entries)),
        ]
        notices += season_warnings([Scenario(format_years(self.years.test), tuple(self.test_spans))])
        for entry in self.entries:
            notices += self._training_notices(entry)
        return list(dict.fromkeys(notices))

    def _training_notices(self, entry: Entry) -> list[Notice]:
        """Say if the entry was trained for other sizes, or was trained or tuned on a test year."""
        notices = []
        seen: Sequence[int] = self.years.train if _is_tuned(entry) else ()
        if isinstance(policy := self.simulators[entry.forecast].controller(entry.controller), Policy):
            trained = policy.saved.trained
            seen = trained.years if trained.synthetic == self.simulator.signals.synthetic else ()
            if not trained.covers(self.design):
                text = f"{entry.name} was trained on {trained.sizes}, so it has not met these sizes."
                notices.append(Notice("untrained_sizes", text))
        if overlap := set(seen) & set(self.years.test):
            text = (
                f"{entry.name} learned from {format_years(overlap)}, on which it is also tested, so its figures "
                "may flatter it. Choose other years with --test-years."
            )
            notices.append(Notice("tested_on_training_years", text))
        return notices


class Runner:
    """A `Runner` runs a benchmark on the workers: the tuning, the bounds, the episodes and two traced weeks."""

    def __init__(self, benchmark: Benchmark, workers: Workers, stages: Stages) -> None:
        self._benchmark, self._workers, self._stages = benchmark, workers, stages
        self._shared = workers.share(benchmark, key=fingerprint(benchmark.identity))

    def result(self) -> ComparisonRecord:
        """Run every stage, and return the summary with its tables."""
        benchmark = self._benchmark
        entries = self._tuned()
        totals, bound_gbp = self._episodes(entries)
        further = Vocabulary(benchmark.study.home).further_totals
        who = ["controller", "seed"] if any(entry.seed for entry in entries) else ["controller"]
        episodes = totals.reindex(
            columns=[*who, "start", "days", *MEASURES, *further, "bound_gbp", "failure"]
        )
        table, differences = score(episodes, benchmark.weights, further)
        rows: dict[str, list[Entry]] = {}
        for entry in entries:
            rows.setdefault(entry.name, []).append(entry)
        table.insert(1, "forecast", [first.forecast.kind for first, *_ in rows.values()])
        failed = set(episodes.dropna(subset="failure")["controller"])
        finished = [first for first, *_ in rows.values() if first.name not in failed]
        tables = {"controllers": table, "differences": differences, "episodes": episodes}
        tables |= self._weeks(finished)
        rules = [entry for entry in finished if entry.controller.kind == "price_rule"]
        summary = ComparisonSummary(
            format_version=format_for(further),
            **benchmark.design._asdict(),
            train_years=list(benchmark.years.train),
            test_years=list(benchmark.years.test),
            episodes=len(benchmark.episodes),
            bound_gbp=bound_gbp,
            bound_step_minutes=tuple(step / MINUTE for step in sorted(benchmark.plants)),
            confidence=CONFIDENCE,
            reference=next((entry.name for entry in rules + finished), None),
            controllers=[_controller_score(benchmark, seeds, table, episodes) for seeds in rows.values()],
            devices={entry.name: _device_summaries(benchmark, totals, entry.name) for entry in finished},
            warnings=[*_discomfort(benchmark.study, table), *benchmark.notices()],
            **origin(benchmark.study, benchmark.simulator),
            tables=list(tables),
        )
        return ComparisonRecord(summary, tables)

    def _map(self, stage: str, work: Callable[..., Any], items: list[Any], errors: Any) -> dict[Any, Any]:
        """Run one stage on the workers, and return each item's result."""
        if not items:
            return {}
        results, advance = dict.fromkeys(items), self._stages.progress.advance
        with self._stages(stage, len(items)):
            for keep in (True, False):
                some = [item for item in items if self._may_keep(item[0]) == keep]
                done = self._workers.map(work, self._shared, some, on_done=advance, keep=keep, errors=errors)
                results.update(zip(some, done, strict=True))
        return results

    def _may_keep(self, who: Any) -> bool:
        """Say whether results may be stored. Those of a user's own code may not, as it can change unseen."""
        if self._benchmark.study.registered_devices:
            return False
        simulators = self._benchmark.simulators
        return not isinstance(who, Entry) or simulators[who.forecast].digest(who.controller) != NO_DIGEST

    def _tuned(self) -> list[Entry]:
        """Return the entries, with the thresholds and margins that were left open tuned on the training years."""
        entries = self._benchmark.entries
        found = self._map("Tuning on the training years", _tune, list(filter(_is_tuned, entries)), "raise")
        tuned = {
            entry: entry._replace(controller=ControllerSettings.parse(keys)) for entry, keys in found.items()
        }
        return [tuned.get(entry, entry) for entry in entries]

    def _episodes(self, entries: list[Entry]) -> tuple[pd.DataFrame, float]:
        """Return a row for each controller and episode, and the yearly bound, which is the least at any plant step."""
        benchmark = self._benchmark
        problems = list(product(benchmark.plants, benchmark.episodes))
        solved = self._map("Bounding with hindsight", _bound, problems, "raise")
        bounds = {
            episode: min(solved[step, episode] for step in benchmark.plants) for episode in benchmark.episodes
        }
        cells = list(product(entries, benchmark.episodes))
        results = self._map("Running the episodes", _measure, cells, "return")
        rows = [
            {
                "controller": entry.name,
                "seed": entry.seed,
                "start": to_text(episode.start),
                "days": episode.days,
            }
            | ({"failure": _cause(result)} if isinstance(result, Failure) else result)
            | {"bound_gbp": bounds[episode]}
            for (entry, episode), result in results.items()
        ]
        years = np.dot(benchmark.weights, [episode.days for episode in benchmark.episodes]) * DAY / YEAR
        return pd.DataFrame(rows), float(np.dot(benchmark.weights, list(bounds.values())) / years)

    def _weeks(self, finished: list[Entry]) -> dict[str, pd.DataFrame]:
        """Return every step of the coldest and the sunniest test week, under each entry."""
        weeks = winter_and_summer_weeks(self._benchmark.simulator.world(), self._benchmark.test_spans)
        cells = [(entry, week) for week in weeks.values() for entry in finished]
        results = self._map("Tracing two weeks", _trace, cells, "return")
        parts: dict[str, list[pd.DataFrame]] = {}
        for name, entry in product(weeks, finished):
            if not isinstance(result := results[entry, weeks[name]], Failure):
                seconds, columns = result
                steps = pd.DataFrame({"controller": entry.name} | columns, to_index(seconds))
                parts.setdefault(name, []).append(steps)
        return {name: pd.concat(frames) for name, frames in parts.items()}


def _tune(benchmark: Benchmark, entry: Entry) -> dict[str, Any]:
    simulator, settings = benchmark.simulators[entry.forecast], entry.controller
    if entry.tunes_margin:
        settings = simulator.with_best_margin(settings, benchmark.train_spans, benchmark.design)
    return simulator.prepare(settings, benchmark.train_spans, benchmark.design).model_dump(mode="json")


def _device_summaries(benchmark: Benchmark, totals: pd.DataFrame, name: str) -> list[str]:
    """Return each device's sentence on a year under one controller, as the mean over any seeds."""
    own = totals[totals["controller"] == name].select_dtypes("number")
    sums = own.mul(np.resize(benchmark.weights, len(own)), axis="index").sum()
    year = sums / (sums["days"] * DAY / YEAR)
    return device_summaries(benchmark.study.home, year.to_dict(), " a year")


def _discomfort(study: Study, controllers: pd.DataFrame) -> list[str]:
    return [
        text
        for row in controllers[controllers["failed_episodes"] == 0].to_dict("records")
        for text in (
            *shortfall_notices(study.home, row, lead=f"Under {row['controller']}, "),
            *discomfort_notices(study.home, row, f"Under {row['controller']}, the house"),
        )
    ]


def _bound(benchmark: Benchmark, problem: tuple[int, Episode]) -> float:
    step_seconds, episode = problem
    return foresight_bound_gbp(
        benchmark.simulator.world(benchmark.plants[step_seconds]), benchmark.design, episode
    )


def _measure(benchmark: Benchmark, cell: tuple[Entry, Episode]) -> dict[str, float]:
    entry, episode = cell
    simulator = benchmark.simulators[entry.forecast]
    if not entry.controller.is_users:
        simulator.warm_up(entry.controller)
    outcome = simulator.run(entry.controller, benchmark.design, episode, 0)
    return measure(outcome, benchmark.design)


def _trace(benchmark: Benchmark, cell: tuple[Entry, Window]) -> tuple[Any, dict[str, Any]]:
    entry, week = cell
    steps = week.trajectory(benchmark.simulators[entry.forecast], entry.controller, benchmark.design)
    seconds = steps.index.to_numpy("datetime64[s]").astype("int64")
    return seconds, {str(name): column.to_numpy() for name, column in steps.items()}


def _pieces(span: Episode, days: int) -> list[Episode]:
    """Cut the span into episodes of whole days and nearly equal length."""
    if duration(days) % DAY:
        raise InputError(f"days = {days}: give a whole number of days.")
    count = max(round(span.days / days), 1)
    starts = [span.start + int(span.days) * index // count * DAY for index in range(count)]
    return [Episode(start, end) for start, end in pairwise([*starts, span.end]) if start < end]


def _is_tuned(entry: Entry) -> bool:
    return bool(entry.tunes_margin) or (
        entry.controller.kind == "price_rule" and entry.controller.rule is None
    )


def _cause(failure: Failure) -> str:
    return failure.cause.removeprefix(f"{InputError.__name__}: ")


def _controller_score(
    benchmark: Benchmark, seeds: list[Entry], table: pd.DataFrame, episodes: pd.DataFrame
) -> ControllerScore:
    """Return the summary's record of one controller, whose seeds share it."""
    entry, members = seeds[0], [each.controller.policy or each.controller.kind for each in seeds]
    row = table[table["controller"] == entry.name].iloc[0]
    failure = next(iter(episodes["failure"][episodes["controller"] == entry.name].dropna()), None)
    more: dict[str, Any] = {"seeds": members} if len(seeds) > 1 else {}
    policy = benchmark.simulators[entry.forecast].controller(entry.controller)
    if isinstance(policy, Policy) and policy.saved.method != "helped":
        more["method"] = policy.saved.method
    return ControllerScore(
        name=entry.name,
        controller=entry.controller.model_dump(mode="json") | more,
        forecast=entry.forecast.model_dump(mode="json"),
        operating_cost_gbp=None if failure else row["operating_cost_gbp"],
        gap_gbp=None if failure else row["gap_gbp"],
        failure=failure,
    )
