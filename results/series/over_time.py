"""Forecasts over time: what was observed at a location, and what models said of it in one round."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from django.utils.functional import cached_property

from formats.definitions.rounds import seasons
from formats.forecasts import Answer
from formats.kinds import Kind
from formats.kinds.spreads import spread_of
from formats.tables.table import Floats, Indexes
from formats.truth import Observed
from results.focus import Focus
from scoring.entrants import ENSEMBLE
from web.charts.chances import ChanceChart
from web.charts.fans import Fan, FanChart

# How many periods are drawn before a season's first.
_LOOKING_BACK = {"year": 20, "month": 16, "week": 12, "day": 28}
# The most periods that are drawn on either side of the round's own.
_REACH = {"year": 20, "month": 24, "week": 36, "day": 90}
_PATHS = 25


@dataclass(frozen=True)
class Series:
    focus: Focus
    # What to draw, by name, the ensemble first if it is among them.
    answers: Mapping[str, Answer]
    # Whether the first answer is drawn in the ensemble's bolder style.
    starts_with_ensemble: bool = True
    # Whether the truth is as it was known when the round closed.
    as_known_then: bool = False
    log: bool = False
    # By round, the address of this view of it.
    links: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _truths(self) -> list[Observed]:
        """The truth for the focus's target and stratum, from each source. A later source overrules."""
        results = self.focus.results
        if not results.shows_truth:
            return []
        found: list[Observed | None]
        if self.as_known_then:
            found = [results.known_at(self.focus.grid.round_id).of(results.question)]
        else:
            found = [results.history, results.truth]
        own = (truth for truth in found if truth is not None)
        return [
            truth.where((truth.targets == self.focus.target) & (truth.strata == self.focus.stratum))
            for truth in own
        ]

    def _end(self, position: int) -> dt.date:
        question = self.focus.grid.question
        return question.periods.end(position) if question.periods else question.dues[position]

    def observed(self, location: int) -> dict[dt.date, float]:
        """A location's truth, by the period's last day. Where it differs by horizon, the lowest counts."""
        found: dict[int, float] = {}
        for truth in self._truths:
            own = truth.where(truth.locations == location)
            order = np.argsort(-own.horizons, kind="stable")
            found |= zip(own.periods[order].tolist(), own.values[order].tolist(), strict=True)
        return {self._end(at): found[at] for at in sorted(found) if not math.isnan(found[at])}

    @cached_property
    def _positions(self) -> Indexes:
        """The cells of the focus's target and stratum, shaped (locations, periods)."""
        grid = self.focus.grid
        return np.arange(grid.size).reshape(grid.extent)[:, self.focus.target, :, self.focus.stratum]

    def cells(self, answer: Answer, location: int) -> dict[dt.date, int]:
        """The positions of the location's answered cells, by the period's last day."""
        grid, cells = self.focus.grid, self._positions[location].tolist()
        return {day: cell for day, cell in zip(grid.period_ends, cells, strict=True) if answer.answered[cell]}

    @cached_property
    def _frame(self) -> list[dt.date]:
        """The periods of the round's season so far, so that the axis stays put from round to round."""
        results, grid, periods = self.focus.results, self.focus.grid, self.focus.grid.question.periods
        season = next((run for run in seasons(grid.question.dues) if grid.due in run), [grid.due])
        sent = [due for due in season if str(due) in results.rounds and results.has_forecasts(str(due))]
        last = max([grid.due, *sent])
        if periods is None:
            return [due for due in season if due <= last]
        own, reach = grid.periods or [periods.position(grid.due)], _REACH[periods.length] * periods.step
        first = max(
            periods.position(season[0]) - _LOOKING_BACK[periods.length] * periods.step, own[0] - reach
        )
        final = min(max(results.grid(str(last)).periods, default=0), own[-1] + reach)
        positions = range(min(first, own[0]), max(final, own[-1]) + 1)
        return [periods.end(at) for at in positions if (at - own[0]) % periods.step == 0 or at in own]

    def title(self, location: int) -> str:
        grid, target = self.focus.grid, self.focus.grid.question.targets[self.focus.target]
        parts = (
            target.title or target.name,
            grid.axes.strata[self.focus.stratum],
            grid.question.places[location].name,
        )
        return ", ".join(filter(None, parts))

    def chart(self, location: int, *, is_small: bool = False) -> FanChart | ChanceChart | None:
        """A location's fan chart, or for categories its grid. None if there is nothing to draw."""
        grid, kind, observed = self.focus.grid, self.focus.grid.kind, self.observed(location)
        cells = {name: self.cells(answer, location) for name, answer in self.answers.items()}
        if not self._has_numbers:
            return self._chances(location, {name: own for name, own in cells.items() if own}, observed)
        fans = []
        for style, (name, answer) in enumerate(self.answers.items(), 0 if self.starts_with_ensemble else 1):
            if own := cells[name]:
                spreads = {
                    day: spread for day, at in own.items() if (spread := spread_of(kind, answer.values[at]))
                }
                fans.append(Fan(name, spreads, style, () if is_small else _paths(answer, own)))
        shown = {day: observed[day] for day in self._frame if day in observed}
        if not (drawn := [*shown, *(day for fan in fans for day in fan.spreads)]):
            return None
        days = [day for day in self._frame if day >= min(drawn)]
        return FanChart(
            self.title(location) + ": chance of presence" * kind.truth_is_presence,
            days,
            grid.question.period_label,
            shown,
            fans,
            "Known then" if self.as_known_then else "Observed",
            self.log,
            grid.due,
            {} if is_small else {day: link for day in days if (link := self._link_near(day))},
            is_small,
        )

    @cached_property
    def _has_numbers(self) -> bool:
        kind = self.focus.grid.kind
        return spread_of(kind, np.array(kind.placeholder(), float)) is not None

    def _link_near(self, day: dt.date) -> str:
        nearest = min(self.links, key=lambda key: abs(dt.date.fromisoformat(key) - day), default="")
        return self.links.get(nearest, "")

    def _chances(
        self, location: int, cells: Mapping[str, Mapping[dt.date, int]], observed: Mapping[dt.date, float]
    ) -> ChanceChart | None:
        grid, kind = self.focus.grid, self.focus.grid.kind
        if not cells:
            return None
        models = {
            name: {
                day: np.nan_to_num(kind.probabilities(self.answers[name].values[[cell]])[0]).tolist()
                for day, cell in own.items()
            }
            for name, own in cells.items()
        }
        days = sorted({day for own in cells.values() for day in own})
        if not self.as_known_then and (truth := self.focus.results.truth) is not None:
            on_grid = truth.on(grid)[self._positions[location]]
            observed = {
                day: value
                for day, value in zip(grid.period_ends, on_grid.tolist(), strict=True)
                if not math.isnan(value)
            }
        happened = {
            day: int(kind.outcome_index(np.array([observed[day]]))[0]) for day in days if day in observed
        }
        # A hub's categories may be those of all of its seasons. Those that no model has here are left out.
        given = np.concatenate([self.answers[name].values[list(own.values())] for name, own in cells.items()])
        absent = (
            set(np.flatnonzero(np.isnan(given).all(axis=0)).tolist()) if grid.question.categories else set()
        )
        shown = [at for at in range(len(kind.outcomes)) if at not in absent or at in happened.values()]
        return ChanceChart(
            self.title(location),
            days,
            grid.question.period_label,
            [kind.outcomes[at] for at in shown],
            {
                name: {day: [own[at] for at in shown] for day, own in by_day.items()}
                for name, by_day in models.items()
            },
            {day: shown.index(at) for day, at in happened.items()},
        )

    def by_size(self) -> list[int]:
        """The locations, the nation first and then from the highest forecast or observation down."""
        focus, kind = self.focus, self.focus.grid.kind
        sizes: Floats = focus.observed()
        if answer := next(iter(self.answers.values()), None):
            sizes = np.fmax.reduce([_sizes(kind, answer.values[cells]) for cells in self._positions.T])
        order = np.argsort(-np.nan_to_num(sizes, nan=-np.inf), kind="stable").tolist()
        nation = focus.grid.question.atlas.nation
        return sorted(order, key=lambda at: at != nation or math.isnan(sizes[at]))


def _sizes(kind: Kind, values: Floats) -> Floats:
    """A number to order cells by: the median plus the 95th percentile, or else the kind's centre."""
    intervals = kind.intervals(values)
    return kind.centre(values) if intervals is None else intervals[:, 2] + intervals[:, 4]


def _paths(answer: Answer, cells: Mapping[dt.date, int]) -> list[dict[dt.date, float]]:
    """The first few samples, where each runs through the periods."""
    if answer.sample_ids is None or len(cells) < 2:
        return []
    by_day = {
        day: {
            code: value
            for code, value in zip(
                answer.sample_ids.codes[cell].tolist(), answer.values[cell].tolist(), strict=True
            )
            if not math.isnan(value)
        }
        for day, cell in cells.items()
    }
    shared = sorted(set.intersection(*map(set, by_day.values())))[:_PATHS]
    return [{day: own[code] for day, own in by_day.items()} for code in shared]


def standing_models(focus: Focus) -> list[str]:
    """The keys of the models with a forecast in the round, the ensemble first. No file is read."""
    results = focus.results
    entrants = results.entrants.values() if focus.shows_forecasts else ()
    return [own.key for own in entrants if own.rounds_behind(results.definition, focus.grid.round_id)]


def answers_of(focus: Focus, keys: Iterable[str]) -> dict[str, Answer]:
    """The standing answers of those models, by key. Models that have none are left out."""
    results, grid = focus.results, focus.grid
    standing = standing_models(focus)
    found = (
        (key, results.entrants[key].standing(grid.definition, grid.round_id).get(grid))
        for key in keys
        if key in standing
    )
    return {key: answer for key, answer in found if answer}


def usual_answer(focus: Focus) -> dict[str, Answer]:
    """The answer shown by default: the portal's ensemble, a model called one, or the first that answers."""
    labels = focus.results.labels
    order = sorted(
        standing_models(focus),
        key=lambda key: (key != ENSEMBLE, "ensemble" not in labels[key].lower(), not key.isdecimal()),
    )
    return next(filter(None, (answers_of(focus, [key]) for key in order)), {})


def series_of(
    focus: Focus,
    answers: Mapping[str, Answer],
    *,
    as_known_then: bool = False,
    log: bool = False,
    links: Mapping[str, str] | None = None,
) -> Series:
    """The series of `answers`, which are by the models' keys. A lone model is drawn as the ensemble is."""
    keys = sorted(answers, key=lambda key: key != ENSEMBLE)
    named = {focus.results.labels[key]: answers[key] for key in keys}
    return Series(focus, named, ENSEMBLE in answers or len(answers) == 1, as_known_then, log, links or {})
