"""What a challenge asks, in brief, for its Setup page."""

from collections.abc import Iterator
from itertools import compress

from formats.definitions.asks import requires
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import Grid, grids_of
from formats.kinds import kind_of
from formats.text import counted, listing, number

# The label for a question's slots, by the field that lists them.
_SLOT_LABELS = {"levels": "Quantile levels", "categories": "Categories", "points": "Points"}
_AXIS_NAMES = {"period": "horizons", "location": "locations", "target": "targets", "dimension": "strata"}
# The positions of these axes in a grid.
_LOCATION_AXIS = 0
_PERIOD_AXIS = 2
_STRATUM_AXIS = 3
_MOST_LOCATIONS_NAMED = 8


def question_facts(definition: Definition) -> list[tuple[str, list[tuple[str, str]]]]:
    """Return for each question a heading, and its facts as pairs of a label and a text."""
    return [(question.label, list(_facts(definition, question))) for question in definition.questions]


def _facts(definition: Definition, question: Question) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each fact that a team needs to know about a question."""
    kind = kind_of(question)
    yield "Kind of forecast", question.kind.capitalize()
    targets_label = "Targets" if len(question.targets) > 1 else "Target"
    yield targets_label, _describe_targets(question)
    yield "Locations", _describe_locations(question)
    if question.dimension:
        yield question.dimension.name, listing(question.strata, 20)
    if question.bins:
        yield "Bin edges", ", ".join(map(number, question.bins))
    elif kind.slot_field:
        yield _SLOT_LABELS[kind.slot_field], listing(kind.ids, 30)
    if kind.has_free_slots:
        yield "Samples", _describe_samples(question)
    if not kind.holds_probabilities and (question.whole or question.maximum is not None):
        yield "Values", _describe_values(question)
    yield "Each round forecasts", _describe_periods(question)
    if question.layout_abilities.takes_partial_forecasts:
        yield "Required", _describe_requirements(definition, question)


def _describe_targets(question: Question) -> str:
    """Return the names of a question's targets, each with its title if that says more, and the unit."""
    targets = []
    for target in question.targets:
        if target.title in ("", target.name):
            targets.append(target.name)
        else:
            targets.append(f"{target.name}: {target.title}")
    return f"{'; '.join(targets)} ({question.unit})"


def _describe_locations(question: Question) -> str:
    """Return how many locations a question has, and the names of the first few."""
    names = question.location_index.names
    text = f"{len(names):,}: {'; '.join(names[:_MOST_LOCATIONS_NAMED])}"
    if len(names) > _MOST_LOCATIONS_NAMED:
        text += "; …"
    return text


def _describe_samples(question: Question) -> str:
    """Return the rules for samples in words, such as "100 to 200 in each cell, joint over horizons"."""
    rules = question.samples
    text = str(rules.at_least)
    if rules.at_most != rules.at_least:
        text += f" to {rules.at_most}"
    text += " in each cell"
    if rules.joint:
        joint_axes = " and ".join(_AXIS_NAMES[axis] for axis in rules.joint)
        text += f", joint over {joint_axes}"
    return text


def _describe_values(question: Question) -> str:
    """Return which values a question takes, such as "Whole numbers from 0 up to 100"."""
    text = "Whole numbers" if question.whole else "Numbers"
    if question.minimum is not None:
        text += f" from {number(question.minimum)}"
    if question.maximum is not None:
        text += f" up to {number(question.maximum)}"
    return text


def _describe_periods(question: Question) -> str:
    """Return which periods each round forecasts, such as "4 weeks, at horizons 0 to 3"."""
    periods = question.periods
    if periods is None:
        return "one value, with no horizon or date"
    if periods.horizons is None:
        return f"every remaining {periods.length} up to {periods.last}"
    text = counted(periods.horizons, periods.length)
    if question.layout_abilities.counts_horizons:
        last_horizon = periods.first_horizon + periods.horizons - 1
        text += f", at horizons {periods.first_horizon} to {last_horizon}"
    return text


def _describe_requirements(definition: Definition, question: Question) -> str:
    """Return in words what a file must contain of a question, going by the last round that asks it."""
    for key in reversed(definition.round_ids):
        grid = grids_of(definition, key)[question.position]
        if grid.blocks:
            return f"{_say_whether_required(grid, question)} {_say_which_cells_are_required(grid)}"
    return "No round asks this. It is kept for imported files."


def _say_whether_required(grid: Grid, question: Question) -> str:
    """Return a sentence that says whether a file may leave out the whole question."""
    ask = grid.blocks[0].ask
    if requires(ask.kinds, question.kind):
        if ask.is_compulsory:
            return "Every file must answer it."
        if len(grid.definition.questions_about(grid.axes.targets[0])) > 1:
            return "It may be left out, unless the file has this target in another kind."
    return "It may be left out."


def _say_which_cells_are_required(grid: Grid) -> str:
    """Return a sentence that says which locations, horizons and strata an answer must have.

    It goes by the grid's first block only.
    """
    axes = (
        ("locations", _LOCATION_AXIS, grid.axes.locations),
        ("horizons", _PERIOD_AXIS, map(str, grid.horizons)),
        ("strata", _STRATUM_AXIS, grid.axes.strata),
    )
    needed = []
    for name, axis, labels in axes:
        is_required = grid.blocks[0].required[axis]  # It has one flag for each label.
        if not is_required.any() or grid.extent[axis] <= 1:
            continue
        if is_required.all():
            needed.append(f"all {name}")
        else:
            needed.append(f"the {name} {listing(compress(labels, is_required))}")
    if not needed:
        return "Any of its cells will do."
    return f"An answer needs {' and '.join(needed)}."
