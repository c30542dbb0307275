"""The form that an answer to a question takes, and how much of it a file must have."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from challenges.explaining.periods import asked_on, name_periods
from challenges.explaining.words import joined_with_or, label_of, quoted, some_of
from formats.forecasts.requirements import needed_cells
from formats.grid import LOCATION_AXIS, PERIOD_AXIS, STRATUM_AXIS, TARGET_AXIS, Block, Grid
from formats.text import counted, joined_with_and, number

_JOINT_AXES = {"period": "periods", "location": "places", "target": "targets", "dimension": "groups"}
_NOUNS = {LOCATION_AXIS: "place", TARGET_AXIS: "target", PERIOD_AXIS: "period", STRATUM_AXIS: "group"}
_MOST_NAMED = 12


def how_to_answer(grid: Grid, grids: Sequence[Grid]) -> str:
    """Say what a team gives for the grid's question. `grids` are all of its round's."""
    return " ".join([*_form(grid), *_optional_slots(grid), *_limits(grid), *_requirements(grid, grids)])


def _asked_slots(grid: Grid) -> list[str]:
    """Return the ids of the slots that the round takes."""
    is_asked = np.any([block.allowed_slots for block in grid.blocks], axis=0)
    return list(compress(grid.kind.ids, is_asked))


def _form(grid: Grid) -> Iterator[str]:
    """Yield the sentences that say which numbers make one forecast."""
    kind = grid.kind
    slots = _asked_slots(grid)
    listed = joined_with_and(slots)
    if kind.slot_field == "levels":
        yield f"Give {counted(len(slots), 'quantile')}, at the level{'s' if slots[1:] else ''} {listed}."
        level = slots[-1]
        yield (
            f"The quantile at level {level} is the value that the observation has a "
            f"{float(level) * 100:g}% chance not to exceed."
        )
        yield "Quantiles must not fall as the level rises."
    elif kind.slot_field == "bins":
        yield from _form_of_bins(grid)
    elif kind.slot_field == "categories":
        yield f"Give a probability for each of the categories {listed}."
        yield _sum_rule(grid)
    elif kind.slot_field == "points":
        yield f"Give the probability that the observation is at most {_name_points(slots)}."
        if len(slots) > 1:
            yield "These probabilities must not fall from one point to the next."
    elif kind.has_free_slots:
        yield from _form_of_samples(grid)
    elif kind.truth_is_presence:
        yield "Give the probability that the target is present, which means that its value is above zero."
        if len(slots) > 1:
            yield f"Give that of its absence too, in a row of its own. The rows are called {listed}."
            yield _sum_rule(grid)
    else:
        yield f"Give {kind.title[0].lower()}{kind.title[1:]}."


def _name_points(points: Sequence[str]) -> str:
    """Name the points of a cumulative distribution, as the end of "is at most"."""
    if len(points) == 1:
        return points[0]
    return f"each of these {len(points):,} points: {joined_with_and(points)}"


def _form_of_bins(grid: Grid) -> Iterator[str]:
    """Yield the sentences that say what a forecast of bins has."""
    edges = joined_with_and([number(edge) for edge in grid.question.bins])
    bins = counted(len(grid.kind.outcomes), "bin")
    yield f"Give a probability for each of {bins}, whose edges are {edges}."
    yield "A bin includes its lower edge and not its upper one. The outer bins take whatever lies beyond."
    yield _sum_rule(grid)
    if len(grid.kind.ids) > len(grid.kind.outcomes):
        yield "Give your best single guess too, in a Point row, which is not scored."


def _sum_rule(grid: Grid) -> str:
    """Say how nearly a forecast's probabilities must sum to 1."""
    tolerance = grid.question.checks.sum_tolerance
    return f"The probabilities must sum to 1{f', give or take {number(tolerance)}' if tolerance else ''}."


def _form_of_samples(grid: Grid) -> Iterator[str]:
    """Yield the sentences that say how many samples a forecast has, and what one of them runs through."""
    fewest = int(_limit(grid, "fewest_samples").min())
    most = int(_limit(grid, "most_samples").max())
    amount = counted(most, "sample") if fewest == most else f"from {fewest:,} to {most:,} samples"
    yield f"Give {amount}, which are equally likely values."
    question = grid.question
    rules = question.samples
    if rules.joint:
        axes = joined_with_and([_JOINT_AXES[axis] for axis in rules.joint])
        yield f"Rows with the same sample id are one draw, which runs through all {axes}."
    if rules.ids == "integer":
        yield "Sample ids are whole numbers."


def _optional_slots(grid: Grid) -> Iterator[str]:
    """Yield a sentence on the levels, categories or points that a forecast may go without, if it may."""
    if not grid.kind.slot_field:
        return
    is_required = np.any([block.required_slots for block in grid.blocks], axis=0)
    required = list(compress(grid.kind.ids, is_required))
    if not required:
        yield "You may leave some of them out."
    elif len(required) < len(_asked_slots(grid)):
        yield f"Of the {grid.kind.slot_field}, you need only give {joined_with_and(required)}."


def _limit(grid: Grid, name: str) -> np.ndarray:
    """Return the limit of that name for each cell that the round asks for."""
    return np.asarray(grid.limits[name][:-1][grid.asked])


def _limits(grid: Grid) -> Iterator[str]:
    """Yield the sentences that say which values are allowed. Probabilities need none."""
    if grid.kind.holds_probabilities:
        return
    lows, highs, wholes = (_limit(grid, name) for name in ("minimum", "maximum", "whole"))
    low = lows.min()
    high = highs.max()
    if np.isfinite(low) and np.isfinite(high):
        yield f"Values must lie from {number(low)} to {number(high)}."
    elif np.isfinite(low):
        yield f"Values must be {number(low)} or more."
    elif np.isfinite(high):
        yield f"Values must be {number(high)} or less."
    if wholes.all():
        yield "Only whole numbers are taken."
    if any(len(np.unique(limits)) > 1 for limits in (lows, highs, wholes)):
        yield "Some rows have stricter limits, which a check of your file will name."
    if set(grid.question.target_names) & set(grid.question.checks.below_population):
        yield "A value must be below the population of its place."


def _requirements(grid: Grid, grids: Sequence[Grid]) -> Iterator[str]:
    """Yield the sentences that say which of the question's cells a file must have."""
    needed_count = int(needed_cells(grids, {})[grid.question.position].sum())
    asked_count = int(grid.asked.sum())
    if needed_count == asked_count:
        yield "Every file must have all of this."
        return
    if needed_count:
        yield f"Every file must have {needed_count:,} of these {asked_count:,} forecasts."
    elif others := _comes_with_other_questions(grid, grids):
        yield f"This may be left out, unless the file has {joined_with_or(list(map(quoted, others)))}."
    else:
        yield "This may be left out."
    if len(grid.blocks) > 1:
        yield "Its parts have different rules, and a check of your file will name what is missing."
    elif required := _required_labels(grid, grid.blocks[0]):
        yield f"Whatever you give of it, give for {', and for '.join(required)}."
    elif asked_count > 1 and not grid.kind.has_free_slots:
        yield "You may give any part of it."


def _comes_with_other_questions(grid: Grid, grids: Sequence[Grid]) -> list[str]:
    """Name the questions of which a file cannot have everything without having some of this one."""
    position = grid.question.position
    return [
        label_of(other.kind)
        for other in grids
        if other is not grid and needed_cells(grids, {other.question.position: other.asked})[position].any()
    ]


def _required_labels(grid: Grid, block: Block) -> list[str]:
    """Name what the block requires on each axis that has a choice, as in "all places"."""
    phrases = []
    for axis, noun in _NOUNS.items():
        required = [int(position) for position in np.flatnonzero(block.required[axis])]
        asked = asked_on(grid, axis)
        if not required or len(asked) == 1:
            continue
        if required == asked:
            phrases.append(f"all {noun}s")
        elif axis == PERIOD_AXIS:
            phrases.append(name_periods(grid, required))
        elif len(required) > _MOST_NAMED:
            optional = [grid.axes[axis][position] for position in asked if position not in required]
            phrases.append(f"all {noun}s but {some_of(optional, _MOST_NAMED)}")
        else:
            names = [grid.axes[axis][position] for position in required]
            phrases.append(f"the {noun}{'s' if names[1:] else ''} {joined_with_and(names)}")
    return phrases
