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
from formats.kinds.spreads import Spread, spread_of
from formats.tables.table import Floats, Indexes
from formats.truth import Observed
from results.focus import Focus
from web.charts.chances import ChanceChart
from web.charts.fans import Fan, FanChart

# By the length of a period, this many are drawn before a season's first.
_LOOKING_BACK = {"year": 20, "month": 16, "week": 12, "day": 28}
# At most this many periods are drawn on either side of the round's own.
_REACH = {"year": 20, "month": 24, "week": 36, "day": 90}
_SAMPLES_DRAWN = 25

# This has the positions of a location's answered cells, by the last day of each one's period.
CellsByDay = dict[dt.date, int]


@dataclass(frozen=True)
class Series:
    """The truth over time and some models' forecasts in one round, for the target and stratum in focus."""

    focus: Focus
    # These are drawn, by name. The official ensemble comes first if it is among them.
    answers: Mapping[str, Answer]
    # If this is set, the first answer is drawn in the ensemble's bolder style.
    starts_with_ensemble: bool = True
    # If this is set, the truth is as it was known when the round closed.
    as_known_then: bool = False
    log: bool = False
    # This has for each round the address of the same chart in that round.
    links: Mapping[str, str] = field(default_factory=dict)
    # This has the key of each answer's model, by its name.
    keys: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _truths(self) -> list[Observed]:
        """Return the truth of the focus's target and stratum from each source. A later source overrules."""
        focus = self.focus
        results = focus.results
        if not results.shows_truth:
            return []
        sources: list[Observed | None]
        if self.as_known_then:
            sources = [results.known_at(focus.grid.round_id).of(results.question)]
        else:
            sources = [results.history, results.truth]
        return [
            truth.where((truth.targets == focus.target) & (truth.strata == focus.stratum))
            for truth in sources
            if truth is not None
        ]

    def _last_day(self, period: int) -> dt.date:
        """Return the last day of the period at that position. Without periods, it is a round's date."""
        question = self.focus.grid.question
        return question.periods.end(period) if question.periods else question.dues[period]

    def observed(self, location: int) -> dict[dt.date, float]:
        """Return a location's truth by each period's last day. Of several horizons, the lowest counts.

        It spans all periods, with the history that was loaded for baselines. Periods without a value are left
        out, and it is empty if the audience may not see the truth.
        """
        by_period: dict[int, float] = {}
        for truth in self._truths:
            local = truth.where(truth.locations == location)
            # The lowest horizon comes last, so it overwrites the others.
            order = np.argsort(-local.horizons, kind="stable")
            by_period.update(zip(local.periods[order].tolist(), local.values[order].tolist(), strict=True))
        return {
            self._last_day(period): by_period[period]
            for period in sorted(by_period)
            if not math.isnan(by_period[period])
        }

    @cached_property
    def _positions(self) -> Indexes:
        """Return the positions of the cells of the focus's target and stratum, as locations by periods."""
        grid = self.focus.grid
        # The axes are locations, targets, periods and strata.
        all_positions = np.arange(grid.size).reshape(grid.extent)
        return all_positions[:, self.focus.target, :, self.focus.stratum]

    def cells(self, answer: Answer, location: int) -> CellsByDay:
        """Return the positions of the cells that an answer has at a location, by each period's last day."""
        days = self.focus.grid.period_ends
        cells = self._positions[location].tolist()
        return {day: cell for day, cell in zip(days, cells, strict=True) if answer.answered[cell]}

    @cached_property
    def _axis_days(self) -> list[dt.date]:
        """Return the last days of the periods on the time axis.

        They span the round's season so far, so that the axis stays put from round to round.
        """
        results = self.focus.results
        grid = self.focus.grid
        season = next((dues for dues in seasons(grid.question.dues) if grid.due in dues), [grid.due])
        with_forecasts = [
            due for due in season if str(due) in results.rounds and results.has_forecasts(str(due))
        ]
        latest_due = max([grid.due, *with_forecasts])
        periods = grid.question.periods
        if periods is None:
            return [due for due in season if due <= latest_due]

        # From here on, a period is known by its position.
        asked = grid.periods or [periods.position(grid.due)]
        reach = _REACH[periods.length] * periods.step
        season_start = periods.position(season[0]) - _LOOKING_BACK[periods.length] * periods.step
        season_end = max(results.grid(str(latest_due)).periods, default=0)
        # The axis goes as far into the season as is within reach, and always has the round's own periods.
        first = min(max(season_start, asked[0] - reach), asked[0])
        last = max(min(season_end, asked[-1] + reach), asked[-1])
        return [
            periods.end(period)
            for period in range(first, last + 1)
            if (period - asked[0]) % periods.step == 0 or period in asked
        ]

    def title(self, location: int) -> str:
        """Name the target, the stratum and the location in one line."""
        grid = self.focus.grid
        target = grid.question.targets[self.focus.target]
        names = [
            target.title or target.name,
            grid.axes.strata[self.focus.stratum],
            grid.question.places[location].name,
        ]
        return ", ".join(name for name in names if name)

    def chart(self, location: int, *, is_small: bool = False) -> FanChart | ChanceChart | None:
        """Draw a location's fan chart, or for categories its grid. Return None if nothing can be drawn."""
        observed = self.observed(location)
        cells_by_model = {}
        for name, answer in self.answers.items():
            if cells := self.cells(answer, location):
                cells_by_model[name] = cells
        if self._has_numbers:
            return self._fan_chart(location, cells_by_model, observed, is_small)
        return self._chance_chart(location, cells_by_model, observed)

    @cached_property
    def _has_numbers(self) -> bool:
        """Return whether the question's forecasts have a centre that can be drawn on an axis of numbers."""
        kind = self.focus.grid.kind
        return spread_of(kind, np.array(kind.placeholder(), float)) is not None

    def _fan_chart(
        self,
        location: int,
        cells_by_model: Mapping[str, CellsByDay],
        observed: Mapping[dt.date, float],
        is_small: bool,
    ) -> FanChart | None:
        """Draw a location's truth with a fan for each model. Return None if it has neither."""
        grid = self.focus.grid
        fans = []
        first_style = 0 if self.starts_with_ensemble else 1
        for style, (name, answer) in enumerate(self.answers.items(), first_style):
            if cells := cells_by_model.get(name):
                paths = () if is_small else _sample_paths(answer, cells)
                fans.append(Fan(name, _spreads(grid.kind, answer, cells), style, paths))
        observed_on_axis = {day: observed[day] for day in self._axis_days if day in observed}
        drawn_days = list(observed_on_axis)
        for fan in fans:
            drawn_days.extend(fan.spreads)
        if not drawn_days:
            return None
        first_day = min(drawn_days)
        days = [day for day in self._axis_days if day >= first_day]
        title = self.title(location)
        if grid.kind.truth_is_presence:
            title += ": chance of presence"
        return FanChart(
            title,
            days,
            grid.question.period_label,
            observed_on_axis,
            fans,
            observed_name="Known then" if self.as_known_then else "Observed",
            log=self.log,
            today=grid.due,
            links={} if is_small else self._links_by_day(days),
            is_small=is_small,
        )

    def _links_by_day(self, days: Iterable[dt.date]) -> dict[dt.date, str]:
        """Return for each day the link to the round whose date is nearest to it."""
        if not self.links:
            return {}
        return {day: self._link_near(day) for day in days}

    def _link_near(self, day: dt.date) -> str:
        """Return the link to the round whose date is nearest to the day. There must be a link."""
        nearest = min(self.links, key=lambda round_id: abs(dt.date.fromisoformat(round_id) - day))
        return self.links[nearest]

    def _chance_chart(
        self, location: int, cells_by_model: Mapping[str, CellsByDay], observed: Mapping[dt.date, float]
    ) -> ChanceChart | None:
        """Draw each model's chance of each outcome by period. Return None if no model has the location."""
        if not cells_by_model:
            return None
        grid = self.focus.grid
        kind = grid.kind
        days = sorted({day for cells in cells_by_model.values() for day in cells})
        observed = self._observed_in_round(location, observed)
        outcome_by_day = {
            day: int(kind.outcome_index(np.array([observed[day]]))[0]) for day in days if day in observed
        }
        unused = self._unused_categories(cells_by_model)
        drawn_outcomes = [
            outcome
            for outcome in range(len(kind.outcomes))
            if outcome not in unused or outcome in outcome_by_day.values()
        ]
        chances_by_model = {
            name: _chances(kind, self.answers[name], cells, drawn_outcomes)
            for name, cells in cells_by_model.items()
        }
        return ChanceChart(
            self.title(location),
            days,
            grid.question.period_label,
            [kind.outcomes[outcome] for outcome in drawn_outcomes],
            chances_by_model,
            {day: drawn_outcomes.index(outcome) for day, outcome in outcome_by_day.items()},
        )

    def _observed_in_round(self, location: int, fallback: Mapping[dt.date, float]) -> Mapping[dt.date, float]:
        """Return today's truth in the round's own cells at a location, by each period's last day.

        It can differ from `observed`, since a category may depend on the horizon. Return `fallback` if there
        is no truth to show, or if the series is as it was known then.
        """
        truth = None if self.as_known_then else self.focus.results.truth
        if truth is None:
            return fallback
        grid = self.focus.grid
        values = truth.on(grid)[self._positions[location]].tolist()
        return {
            day: value for day, value in zip(grid.period_ends, values, strict=True) if not math.isnan(value)
        }

    def _unused_categories(self, cells_by_model: Mapping[str, CellsByDay]) -> set[int]:
        """Return the positions of the categories that no model has in those cells.

        A hub's categories may be those of all of its seasons, so some have no place in this round's chart.
        """
        if not self.focus.grid.question.categories:
            return set()
        matrices = [self.answers[name].values[list(cells.values())] for name, cells in cells_by_model.items()]
        # The axes are the cells of all models, and categories.
        is_missing = np.isnan(np.concatenate(matrices))
        return set(np.flatnonzero(is_missing.all(axis=0)).tolist())

    def by_size(self) -> list[int]:
        """Return the positions of all locations: the nation first, then from the highest forecast down.

        The first answer's forecasts give the order. Without any answer, the observations do.
        """
        grid = self.focus.grid
        sizes: Floats = self.focus.observed()
        first_answer = next(iter(self.answers.values()), None)
        if first_answer:
            sizes_by_period = [grid.kind.height(first_answer.values[cells]) for cells in self._positions.T]
            sizes = np.fmax.reduce(sizes_by_period)
        highest_first = np.argsort(-np.nan_to_num(sizes, nan=-np.inf), kind="stable").tolist()
        nation = grid.question.atlas.nation
        # The nation comes first only if it has a value.
        return sorted(highest_first, key=lambda location: location != nation or math.isnan(sizes[location]))


def _spreads(kind: Kind, answer: Answer, cells: CellsByDay) -> dict[dt.date, Spread]:
    """Return the centre and the ranges of an answer in each of the cells that has them, by day."""
    spreads = {}
    for day, cell in cells.items():
        if spread := spread_of(kind, answer.values[cell]):
            spreads[day] = spread
    return spreads


def _chances(
    kind: Kind, answer: Answer, cells: CellsByDay, outcomes: list[int]
) -> dict[dt.date, list[float]]:
    """Return the probability that an answer gives each of those outcomes in each of the cells, by day."""
    chances = {}
    for day, cell in cells.items():
        probabilities = np.nan_to_num(kind.probabilities(answer.values[[cell]])[0]).tolist()
        chances[day] = [probabilities[outcome] for outcome in outcomes]
    return chances


def _sample_paths(answer: Answer, cells: CellsByDay) -> list[dict[dt.date, float]]:
    """Return the first few samples that run through all of the cells, each as its values by day.

    There are none if the answer does not name its samples, or if there are fewer than two cells.
    """
    if answer.sample_ids is None or len(cells) < 2:
        return []
    # Each day has its values by the codes of their samples.
    samples_by_day = {}
    for day, cell in cells.items():
        pairs = zip(answer.sample_ids.codes[cell].tolist(), answer.values[cell].tolist(), strict=True)
        samples_by_day[day] = {code: value for code, value in pairs if not math.isnan(value)}
    codes_of_days = [set(samples) for samples in samples_by_day.values()]
    drawn_codes = sorted(set.intersection(*codes_of_days))[:_SAMPLES_DRAWN]
    return [{day: samples_by_day[day][code] for day in cells} for code in drawn_codes]


def standing_models(focus: Focus) -> list[str]:
    """Return the keys of the shown models with a forecast in the round, the ensemble first. Read no file.

    The list is empty if the audience may not see the round's forecasts. A model may still skip the question.
    """
    if not focus.shows_forecasts:
        return []
    results = focus.results
    return [
        entrant.key
        for entrant in results.entrants.values()
        if entrant.rounds_behind(results.definition, focus.grid.round_id)
    ]


def answers_of(focus: Focus, keys: Iterable[str]) -> dict[str, Answer]:
    """Read by key the standing answers that those models give to the focus's question in its round.

    A model is left out if it has none, or if the audience may not see its forecast.
    """
    grid = focus.grid
    standing_keys = standing_models(focus)
    answers = {}
    for key in keys:
        if key not in standing_keys:
            continue
        forecast = focus.results.entrants[key].standing(grid.definition, grid.round_id)
        if answer := forecast.get(grid):
            answers[key] = answer
    return answers


def usual_answer(focus: Focus) -> dict[str, Answer]:
    """Return the one answer that is shown by default, under its model's key, or none if no model answers.

    It is the official ensemble's, or else that of another of the portal's ensembles, or else that of a model
    with "ensemble" in its name, or else the first team's, or else a baseline's.
    """
    labels = focus.results.labels
    entrants = focus.results.entrants

    def preference(key: str) -> tuple[bool, bool, bool]:
        """Sort a model by how well it stands for the round. The key of a team's model is a number."""
        if ensemble := entrants[key].ensemble:
            return False, not ensemble.is_official, False
        return True, "ensemble" not in labels[key].lower(), not key.isdecimal()

    for key in sorted(standing_models(focus), key=preference):
        if answers := answers_of(focus, [key]):
            return answers
    return {}


def series_of(
    focus: Focus,
    answers: Mapping[str, Answer],
    *,
    as_known_then: bool = False,
    log: bool = False,
    links: Mapping[str, str] | None = None,
) -> Series:
    """Return the series of answers that are given by key. A lone model is drawn as the ensemble is."""
    official_key = focus.results.official_ensemble.key
    ensemble_first = sorted(answers, key=lambda key: key != official_key)
    keys = {focus.results.label_in(key, focus.grid.round_id): key for key in ensemble_first}
    return Series(
        focus,
        answers={name: answers[key] for name, key in keys.items()},
        starts_with_ensemble=official_key in answers or len(answers) == 1,
        as_known_then=as_known_then,
        log=log,
        links=links or {},
        keys=keys,
    )
