"""Synthetic forecasts: the cells of a round's template, with values that scatter around the truth."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from exchange.rehearsal.synthetic.truth import truth_on
from formats.definitions.definition import Definition
from formats.forecasts import Answer, Forecast
from formats.forecasts.template_files import count_bytes, count_rows
from formats.forecasts.templates import (
    TemplateSection,
    numbered_samples,
    short_template,
    smallest_template,
    whole_template,
)
from formats.grid import Grid, grids_of
from formats.kinds import Kind
from formats.layouts import layout_of
from formats.limits import Limits
from formats.tables.table import Floats, Indexes, Mask
from formats.truth import Observations
from formats.writers import whole_forecast_csv

# The chances of outcomes are counted among this many evenly spread draws.
_DRAWS = 40
# This much of a cell's probability is shared among all outcomes, so that none is ruled out.
_SHARED_CHANCE = 0.05
# Levels of 0 and 1 are taken to be this far inside.
_OUTERMOST_LEVEL = 0.001
_DIGITS = 6
# A value may take this many more characters than the template's placeholder.
_LONGER_THAN_PLACEHOLDER = 8
_PERCENTAGE = 25


@dataclass(frozen=True)
class Skill:
    """How a synthetic model forecasts. Its bias and its spread are shares of the true value."""

    seed: int
    bias: float
    spread: float


def make_up_forecast(
    definition: Definition, round_id: str, truth: Observations, skill: Skill, limits: Limits
) -> Forecast:
    """Return a valid forecast with the cells of the fullest template that can be uploaded."""
    generator = np.random.default_rng(skill.seed)
    answers = []
    for section in _sections(definition, round_id, limits):
        grid = section.grid
        cells = np.flatnonzero(section.cells)
        has_slot = ~np.isnan(section.values(cells))
        observed = truth_on(grid, truth)[cells, None]
        if grid.kind.holds_probabilities:
            given = _probabilities(grid.kind, observed, has_slot, skill, generator)
        else:
            given = _amounts(grid, cells, observed, skill, generator)
        values = np.full((grid.size, has_slot.shape[1]), np.nan)
        values[cells] = np.where(has_slot, given, np.nan)
        sample_ids = numbered_samples(grid, values) if grid.kind.has_free_slots else None
        answers.append(Answer(grid, values, sample_ids))
    return Forecast(answers)


def _sections(definition: Definition, round_id: str, limits: Limits) -> list[TemplateSection]:
    """Return the fullest template that is within the limits once it has real values, or else the smallest."""
    grids = grids_of(definition, round_id)
    layout = layout_of(definition, round_id)
    for choose_sections in (whole_template, short_template):
        sections = choose_sections(grids)
        rows = count_rows(sections)
        if (
            rows <= limits.rows
            and count_bytes(layout, sections) + rows * _LONGER_THAN_PLACEHOLDER <= limits.bytes
        ):
            return sections
    return smallest_template(grids)


def _draw(
    kind: Kind, observed: Floats, z_scores: Floats, skill: Skill, generator: np.random.Generator
) -> Floats:
    """Return, for each cell, the values at those z-scores of a distribution that is near what was observed.

    `observed` has a row for each cell, and one column.
    """
    size = np.abs(observed)
    if kind.question.counts:
        size = size + 2 * np.sqrt(size + 1)  # Small counts are less certain than large ones.
    error = generator.normal(skill.bias, skill.spread, observed.shape)
    return np.asarray(observed + size * (error + skill.spread * z_scores))


def _amounts(
    grid: Grid, cells: Indexes, observed: Floats, skill: Skill, generator: np.random.Generator
) -> Floats:
    """Return the quantiles, samples or points of those cells, within each cell's limits."""
    kind = grid.kind
    question = grid.question
    slot_count = len(kind.ids)
    if kind.has_free_slots:
        z_scores = generator.normal(size=slot_count)
    else:
        levels = np.array(question.levels or (np.arange(slot_count) + 0.5) / slot_count)
        z_scores = special.ndtri(levels.clip(_OUTERMOST_LEVEL, 1 - _OUTERMOST_LEVEL))
    values = _draw(kind, observed, z_scores, skill, generator).round(1 if question.counts else _DIGITS)

    lowest = grid.limits["minimum"][cells, None]
    highest = grid.limits["maximum"][cells, None]
    if question.checks.below_population:
        populations = np.array([place.population or np.inf for place in question.places])
        is_capped = np.isin(question.target_names, question.checks.below_population)
        at = grid.coordinates_of(cells)
        caps = np.where(is_capped[at.target], populations[at.location] - 1, np.inf)
        highest = np.minimum(highest, caps[:, None])
    whole_values = np.rint(values).clip(np.ceil(lowest), np.floor(highest))
    # Adding zero turns -0 into 0.
    return np.where(grid.limits["whole"][cells, None], whole_values, values.clip(lowest, highest)) + 0.0


def _probabilities(
    kind: Kind, observed: Floats, has_slot: Mask, skill: Skill, generator: np.random.Generator
) -> Floats:
    """Return the slots of a kind that gives chances to outcomes, for cells that have the marked slots."""
    chances = _chances_of_outcomes(kind, observed, skill, generator)
    slot_count = has_slot.shape[1]
    outcome_count = chances.shape[1]
    if kind.output_type == "cdf":
        return np.asarray(chances.cumsum(axis=1)[:, :slot_count].round(_DIGITS))
    if slot_count < outcome_count:  # A file that has only the chance of presence leaves out the first.
        return chances[:, -slot_count:].round(_DIGITS)

    point_count = slot_count - outcome_count
    chances = chances * has_slot[:, point_count:]
    chances = (chances / chances.sum(axis=1, keepdims=True)).round(_DIGITS)
    likeliest = chances.argmax(axis=1)
    # What rounding took or gave goes to the likeliest outcome, so that each cell sums to 1.
    chances[np.arange(len(chances)), likeliest] += 1 - chances.sum(axis=1)
    points = np.tile(np.rint(kind.observation_of(likeliest))[:, None], point_count)
    return np.hstack([points, chances.round(_DIGITS)])


def _chances_of_outcomes(
    kind: Kind, observed: Floats, skill: Skill, generator: np.random.Generator
) -> Floats:
    """Return each cell's chance of each of the kind's outcomes. None of them is zero."""
    outcome_count = len(kind.outcomes)
    z_scores = special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)
    if kind.observes_numbers and not kind.truth_is_presence:
        drawn = kind.outcome_index(_draw(kind, observed, z_scores, skill, generator))
    else:
        # Without numbers, the draws scatter over the positions of the outcomes.
        error = generator.normal(skill.bias, skill.spread, observed.shape)
        positions = kind.outcome_index(observed) + outcome_count * (error + skill.spread * z_scores)
        drawn = np.rint(positions).clip(0, outcome_count - 1).astype(np.int64)
    counts = np.zeros((len(observed), outcome_count))
    np.add.at(counts, (np.arange(len(observed))[:, None], drawn), 1)
    return (1 - _SHARED_CHANCE) * counts / _DRAWS + _SHARED_CHANCE / outcome_count


def with_a_fault(forecast: Forecast) -> Forecast:
    """Return the forecast with a slip in its first cell, for which every challenge rejects it."""
    first, *others = forecast
    values = first.values.copy()
    cell = int(first.answered.argmax())
    slots = np.flatnonzero(~np.isnan(values[cell]))
    if first.grid.kind.holds_probabilities:
        values[cell, slots[-1]] = _PERCENTAGE
    elif first.grid.question.levels and len(slots) > 1:
        values[cell, slots[0]] = 2 * abs(values[cell, slots[-1]]) + 1
    else:
        values[cell, slots[0]] = np.inf
    return Forecast([Answer(first.grid, values, first.sample_ids), *others])


def as_file(definition: Definition, round_id: str, forecast: Forecast) -> bytes:
    """Return the forecast as a team would send it, in the challenge's own layout."""
    return whole_forecast_csv(definition, round_id, forecast).encode()
