"""The round, target, period and stratum that a page or a map is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from formats.grid import Grid
from formats.tables.table import Floats
from results.audience import Results
from results.boards.scored import Scored
from results.selection import Selection


@dataclass(frozen=True)
class Choice:
    """A drop-down list above a page."""

    name: str
    label: str
    options: list[tuple[str, str]]
    value: str


def question_choices(results: Results, target: str, all_targets: bool = False) -> list[Choice]:
    """The drop-down lists for target and kind. `all_targets` offers a lone question as a whole too."""
    definition, question = results.definition, results.question
    offers_all, choices = all_targets and len(definition.questions) == 1, []
    shown = target or question.target_names[0]
    if len(definition.target_names) > 1:
        names = [(name, name) for name in definition.target_names]
        if offers_all:
            choices.append(Choice("target", "Target", [("", "All targets"), *names], target))
        else:
            choices.append(Choice("target", "Target", names, shown))
    kinds = [(own.output_type, own.kind.capitalize()) for own in definition.questions_about(shown)]
    if len(kinds) > 1:
        choices.append(Choice("output_type", "Kind", kinds, question.output_type))
    return choices


def _position(labels: Sequence[str], label: str | None, default: int = 0) -> int:
    return labels.index(label) if label in labels else default


@dataclass(frozen=True)
class Focus:
    results: Results
    grid: Grid
    # Positions on the grid's axes.
    target: int
    period: int
    stratum: int
    _read: dict[str, Floats | None] = field(default_factory=dict, init=False, repr=False, compare=False)

    @classmethod
    def from_query(
        cls, results: Results, query: Mapping[str, Any], round: str = "", *, may_be_open: bool = False
    ) -> "Focus":
        """The focus that a query names. The default is the latest round with forecasts.

        In it, the default is the first target, stratum and period. For a hub, that is the first period
        ahead.
        """
        used = {
            key for entrant in results.entrants.values() if entrant.enrollment for key in entrant.forecasts
        }
        asking = [key for key in results.rounds if results.grid(key).size]
        shown = [key for key in asking if key in used] or asking or results.definition.round_ids[:1]
        asked = round or query.get("round", "")
        if asked and not (may_be_open and asked in results.definition.round_ids):
            results.require_round(asked)
        grid = results.grid(asked or shown[-1])
        target, ends = results.target_name(query.get("target", "")), list(map(str, grid.period_ends))
        ahead = next((at for at, end in enumerate(grid.period_ends) if end >= grid.due), 0)
        return cls(
            results,
            grid,
            target=_position(grid.axes.targets, target),
            period=_position(
                ends, query.get("period"), ahead if results.question.layout_abilities.counts_horizons else 0
            ),
            stratum=_position(grid.axes.strata, query.get("stratum")),
        )

    @property
    def shows_forecasts(self) -> bool:
        return self.results.shows_forecasts and self.grid.round_id in self.results.rounds

    def _blank(self) -> Floats:
        return np.full(self.grid.extent[0], np.nan)

    def by_location(self, cells: Floats) -> Floats:
        """From an array over the round's cells, the selected target, period and stratum."""
        if not self.grid.size:
            return self._blank()
        return cells.reshape(*self.grid.extent, *cells.shape[1:])[:, self.target, self.period, self.stratum]

    def _values(self, key: str) -> Floats | None:
        """Read a model's forecast once, and keep only the part in focus, since a whole one can be large."""
        if key not in self._read:
            grid, entrant = self.grid, self.results.entrants.get(key)
            values = entrant.standing(grid.definition, grid.round_id).values(grid) if entrant else None
            self._read[key] = None if values is None else self.by_location(values).copy()
        return self._read[key]

    def is_answered_by(self, key: str) -> bool:
        """Whether that model's standing forecast answers the question."""
        return self._values(key) is not None

    def forecast(self, key: str) -> Floats | None:
        """A model's standing forecast, shaped (locations, slots). None if it does not answer the question."""
        self.results.require(forecasts=True)
        self.results.require_round(self.grid.round_id)
        return self._values(key)

    def observed(self) -> Floats:
        truth = self.results.truth
        return self._blank() if truth is None else self.by_location(truth.on(self.grid))

    def scores(self, key: str) -> Floats:
        """By location, the score that ranks."""
        self.results.require(scores=True, truth=True)
        scored = Scored(self.results, Selection().of_round(self.grid.round_id), closed_only=True)
        if scored.cells is not self.results.cells:  # A changed definition is being scored.
            return self._blank()
        return self.by_location(
            scored.of(key).dense(scored.cells.size)[scored.cells.in_round(self.grid.round_id), 0]
        )

    @property
    def caption(self) -> str:
        grid = self.grid
        period = (
            grid.question.period_label(grid.period_ends[self.period])
            if grid.size
            else "not asked in this round"
        )
        return ", ".join(
            filter(None, [grid.axes.targets[self.target], period, grid.axes.strata[self.stratum]])
        )

    @property
    def query(self) -> dict[str, str]:
        return {choice.name: choice.value for choice in self.choices}

    @property
    def choices(self) -> list[Choice]:
        grid, question = self.grid, self.grid.question
        periods = [(str(end), question.period_label(end)) for end in grid.period_ends]
        strata = [(name, name) for name in question.strata]
        choices = [
            Choice("round", "Round", [(key, key) for key in self.results.rounds], grid.round_id),
            *question_choices(self.results, grid.axes.targets[self.target]),
            Choice("period", "Period", periods, periods[self.period][0] if periods else ""),
            Choice(
                "stratum",
                question.dimension.name if question.dimension else "",
                strata,
                question.strata[self.stratum],
            ),
        ]
        return [choice for choice in choices if len(choice.options) > 1]
