"""Running controllers on the same held-out episodes."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from ...codesign.evaluation.stages import Stages
from ...codesign.evaluation.windows import Window, telling_weeks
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
from ...envs.settings import format_years
from ...envs.version import NO_DIGEST
from ..results.lacks import lacks_of, unmet_notices
from ..results.notices import discomfort_notices
from ..studies.provenance import identity, origin, study_notices
from ..studies.study import Study
from .contenders import Contender, Loaded
from .result import ComparisonRecord, ComparisonSummary, Entry
from .scores import CONFIDENCE, MEASURES, measure, score


class Contest:
    """A comparison whose input has passed every check. It travels to the workers."""

    def __init__(
        self,
        study: Study,
        simulator: Simulator,
        entered: list[Contender],
        sizes: Mapping[str, Any],
        days: int,
        loaded: Loaded | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self._notes = notes
        self.study, self.simulator, self.entered, self.days = study, simulator, entered, days
        self.design, spans = study.sizes.design(study.sizes.usual, sizes), simulator.world().spans
        self.years = split_spans(spans, study.training.years, study.training.test_years)
        self.train_spans = within_years(spans, self.years.train)
        self.test_spans = [Episode(*span) for year in self.years.test for span in within_years(spans, [year])]
        self.episodes = [piece for span in self.test_spans for piece in _pieces(span, days)]
        self.weights = season_weights([(episode.start, episode.end) for episode in self.episodes])
        finer = QUARTER_HOURLY if simulator.world().step_seconds > QUARTER else None
        controllers = None, finer, *(entry.controller for entry in entered)
        self.plants = {simulator.world(controller).step_seconds: controller for controller in controllers}
        """The steps at which the bound holds, each with a controller that runs on it."""
        self.simulators = {simulator.forecast: simulator}
        for _, settings, forecast, *_ in entered:
            own = self.simulators.setdefault(forecast, dataclasses.replace(simulator, forecast=forecast))
            if loaded and settings in loaded:
                own.adopt(settings, loaded[settings])
            if settings.kind != "price_rule":
                own.prepare(settings)

    @property
    def identity(self) -> dict[str, Any]:
        described = [
            entry._asdict() | {"digest": self.simulators[entry.forecast].digest(entry.controller)}
            for entry in self.entered
        ]
        own = {"controllers": described, "design": self.design._asdict(), "days": self.days}
        return identity(self.study, self.simulator) | own

    def warnings(self) -> list[str]:
        notes = [*self._notes, *study_notices(self.simulator, *(entry.controller for entry in self.entered))]
        notes += season_warnings([Scenario(format_years(self.years.test), tuple(self.test_spans))])
        for entry in self.entered:
            name, settings, forecast, *_ = entry
            seen: Sequence[int] = self.years.train if _is_tuned(entry) else ()
            if isinstance(policy := self.simulators[forecast].controller(settings), Policy):
                trained = policy.saved.trained
                seen = trained.years if trained.synthetic == self.simulator.signals.synthetic else ()
                if not trained.covers(self.design):
                    notes.append(f"{name} was trained on {trained.sizes}, so it has not met these sizes.")
            if overlap := set(seen) & set(self.years.test):
                notes.append(
                    f"{name} learned from {format_years(overlap)}, on which it is also tested, so its figures "
                    "may flatter it. Choose other years with --test-years."
                )
        return list(dict.fromkeys(notes))


class Referee:
    def __init__(self, contest: Contest, workers: Workers, stages: Stages) -> None:
        self._contest, self._workers, self._stages = contest, workers, stages
        self._shared = workers.share(contest, key=fingerprint(contest.identity))

    def result(self) -> ComparisonRecord:
        contest = self._contest
        entered = self._tuned()
        episodes, bound_gbp = self._episodes(entered)
        table, differences = score(episodes, contest.weights)
        rows: dict[str, list[Contender]] = {}
        for entry in entered:
            rows.setdefault(entry.name, []).append(entry)
        table.insert(1, "forecast", [first.forecast.kind for first, *_ in rows.values()])
        failed = set(episodes.dropna(subset="failure")["controller"])
        finished = [first for first, *_ in rows.values() if first.name not in failed]
        tables = {"controllers": table, "differences": differences, "episodes": episodes}
        tables |= self._weeks(finished)
        rules = [entry for entry in finished if entry.controller.kind == "price_rule"]
        summary = ComparisonSummary(
            **contest.design._asdict(),
            train_years=list(contest.years.train),
            test_years=list(contest.years.test),
            episodes=len(contest.episodes),
            bound_gbp=bound_gbp,
            bound_step_minutes=tuple(step / MINUTE for step in sorted(contest.plants)),
            confidence=CONFIDENCE,
            reference=next((entry.name for entry in rules + finished), None),
            controllers=[_entry(contest, seeds, table, episodes) for seeds in rows.values()],
            warnings=[*_discomfort(contest.study, table), *contest.warnings()],
            **origin(contest.study, contest.simulator),
            tables=list(tables),
        )
        return ComparisonRecord(summary, tables)

    def _map(self, stage: str, work: Callable[..., Any], items: list[Any], errors: Any) -> dict[Any, Any]:
        """Each item's result."""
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
        simulators = self._contest.simulators
        return not isinstance(who, Contender) or simulators[who.forecast].digest(who.controller) != NO_DIGEST

    def _tuned(self) -> list[Contender]:
        entered = self._contest.entered
        found = self._map("Tuning on the training years", _tune, list(filter(_is_tuned, entered)), "raise")
        return [
            x._replace(controller=ControllerSettings.parse(found[x])) if x in found else x for x in entered
        ]

    def _episodes(self, entered: list[Contender]) -> tuple[pd.DataFrame, float]:
        """A row for each controller and episode, and the yearly bound, which is the least at any plant's step."""
        contest = self._contest
        problems = list(product(contest.plants, contest.episodes))
        solved = self._map("Bounding with hindsight", _bound, problems, "raise")
        bounds = {
            episode: min(solved[step, episode] for step in contest.plants) for episode in contest.episodes
        }
        cells = list(product(entered, contest.episodes))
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
        years = np.dot(contest.weights, [episode.days for episode in contest.episodes]) * DAY / YEAR
        figures = [*MEASURES, *lacks_of(self._contest.study.home)]
        who = ["controller", *["seed"] * any(entry.seed for entry in entered)]
        table = pd.DataFrame(rows, columns=[*who, "start", "days", *figures, "bound_gbp", "failure"])
        return table, float(np.dot(contest.weights, list(bounds.values())) / years)

    def _weeks(self, finished: list[Contender]) -> dict[str, pd.DataFrame]:
        weeks = telling_weeks(self._contest.simulator.world(), self._contest.test_spans)
        cells = [(entry, week) for week in weeks.values() for entry in finished]
        results = self._map("Tracing two weeks", _trace, cells, "return")
        parts: dict[str, list[pd.DataFrame]] = {}
        for name, entry in product(weeks, finished):
            if not isinstance(result := results[entry, weeks[name]], Failure):
                seconds, columns = result
                steps = pd.DataFrame({"controller": entry.name} | columns, to_index(seconds))
                parts.setdefault(name, []).append(steps)
        return {name: pd.concat(frames) for name, frames in parts.items()}


def _tune(contest: Contest, entry: Contender) -> dict[str, Any]:
    simulator, settings = contest.simulators[entry.forecast], entry.controller
    if entry.tunes_margin:
        settings = simulator.with_best_margin(settings, contest.train_spans, contest.design)
    return simulator.prepare(settings, contest.train_spans, contest.design).model_dump(mode="json")


def _discomfort(study: Study, controllers: pd.DataFrame) -> list[str]:
    return [
        text
        for row in controllers[controllers["failed_episodes"] == 0].to_dict("records")
        for text in (
            *unmet_notices(study.home, row, lead=f"Under {row['controller']}, "),
            *discomfort_notices(study.home, row, f"Under {row['controller']}, the house"),
        )
    ]


def _bound(contest: Contest, problem: tuple[int, Episode]) -> float:
    step_seconds, episode = problem
    return foresight_bound_gbp(contest.simulator.world(contest.plants[step_seconds]), contest.design, episode)


def _measure(contest: Contest, cell: tuple[Contender, Episode]) -> dict[str, float]:
    (_, settings, forecast, *_), episode = cell
    if not settings.is_users:
        contest.simulators[forecast].warm_up(settings)
    outcome = contest.simulators[forecast].run(settings, contest.design, episode, 0)
    return measure(outcome, contest.design)


def _trace(contest: Contest, cell: tuple[Contender, Window]) -> tuple[Any, dict[str, Any]]:
    (_, settings, forecast, *_), week = cell
    steps = week.trajectory(contest.simulators[forecast], settings, contest.design)
    seconds = steps.index.to_numpy("datetime64[s]").astype("int64")
    return seconds, {str(name): column.to_numpy() for name, column in steps.items()}


def _pieces(span: Episode, days: int) -> list[Episode]:
    """Episodes of whole days and nearly equal length that cover the span."""
    if duration(days) % DAY:
        raise InputError(f"days = {days}: give a whole number of days.")
    count = max(round(span.days / days), 1)
    starts = [span.start + int(span.days) * index // count * DAY for index in range(count)]
    return [Episode(start, end) for start, end in pairwise([*starts, span.end]) if start < end]


def _is_tuned(entry: Contender) -> bool:
    return bool(entry.tunes_margin) or (
        entry.controller.kind == "price_rule" and entry.controller.rule is None
    )


def _cause(failure: Failure) -> str:
    return failure.cause.removeprefix(f"{InputError.__name__}: ")


def _entry(contest: Contest, seeds: list[Contender], table: pd.DataFrame, episodes: pd.DataFrame) -> Entry:
    entry, members = seeds[0], [each.controller.policy or each.controller.kind for each in seeds]
    row = table[table["controller"] == entry.name].iloc[0]
    failure = next(iter(episodes["failure"][episodes["controller"] == entry.name].dropna()), None)
    more: dict[str, Any] = {"seeds": members} if len(seeds) > 1 else {}
    policy = contest.simulators[entry.forecast].controller(entry.controller)
    if isinstance(policy, Policy) and policy.saved.method != "helped":
        more["method"] = policy.saved.method
    return Entry(
        name=entry.name,
        controller=entry.controller.model_dump(mode="json") | more,
        forecast=entry.forecast.model_dump(mode="json"),
        operating_cost_gbp=None if failure else row["operating_cost_gbp"],
        gap_gbp=None if failure else row["gap_gbp"],
        failure=failure,
    )
