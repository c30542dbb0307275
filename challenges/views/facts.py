"""What a challenge asks, in words for its Target page."""

from collections.abc import Iterator
from itertools import compress

from formats.definitions.asks import requires
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import grids_of
from formats.kinds import kind_of
from formats.text import counted, listing, number

_SLOTS = {"levels": "Quantile levels", "categories": "Categories", "points": "Points"}
_AXES = {"period": "horizons", "location": "locations", "target": "targets", "dimension": "strata"}


def question_facts(definition: Definition) -> list[tuple[str, list[tuple[str, str]]]]:
    """For each question, a heading and pairs of a label and a text."""
    return [(question.label, list(_facts(definition, question))) for question in definition.questions]


def _facts(definition: Definition, question: Question) -> Iterator[tuple[str, str]]:
    kind, names = kind_of(question), question.location_index.names
    yield "Kind of forecast", question.kind.capitalize()
    targets = "; ".join(
        f"{t.name}: {t.title}" if t.title not in ("", t.name) else t.name for t in question.targets
    )
    yield "Targets" if len(question.targets) > 1 else "Target", f"{targets} ({question.unit})"
    yield "Locations", f"{len(names):,}: {'; '.join(names[:8])}{'; …' * (len(names) > 8)}"
    if question.dimension:
        yield question.dimension.name, listing(question.strata, 20)
    if question.bins:
        yield "Bin edges", ", ".join(map(number, question.bins))
    elif kind.slot_field:
        yield _SLOTS[kind.slot_field], listing(kind.ids, 30)
    if kind.has_free_slots:
        rules = question.samples
        count = " to ".join(dict.fromkeys(map(str, (rules.at_least, rules.at_most))))
        joint = f", joint over {' and '.join(_AXES[axis] for axis in rules.joint)}" if rules.joint else ""
        yield "Samples", f"{count} in each cell{joint}"
    if not kind.holds_probabilities and (question.whole or question.maximum is not None):
        yield "Values", _values(question)
    yield "Each round forecasts", _periods(question)
    if question.layout_abilities.takes_partial_forecasts:
        yield "Required", _required(definition, question)


def _values(question: Question) -> str:
    text = "Whole numbers" if question.whole else "Numbers"
    if question.minimum is not None:
        text += f" from {number(question.minimum)}"
    if question.maximum is not None:
        text += f" up to {number(question.maximum)}"
    return text


def _periods(question: Question) -> str:
    periods = question.periods
    if periods is None:
        return "one value, with no horizon or date"
    if periods.horizons is None:
        return f"every remaining {periods.length} up to {periods.last}"
    text = counted(periods.horizons, periods.length)
    if question.layout_abilities.counts_horizons:
        text += f", at horizons {periods.first_horizon} to {periods.first_horizon + periods.horizons - 1}"
    return text


def _required(definition: Definition, question: Question) -> str:
    """In words, what a file must hold of a question, going by the last round that asks it."""
    grids = (grids_of(definition, key)[question.position] for key in reversed(definition.round_ids))
    grid = next((grid for grid in grids if grid.blocks), None)
    if grid is None:
        return "No round asks this. It is kept for imported files."
    block = grid.blocks[0]
    if block.ask.is_compulsory and requires(block.ask.kinds, question.kind):
        whole = "Every file must answer it."
    elif (
        requires(block.ask.kinds, question.kind)
        and len(grid.definition.questions_about(grid.axes.targets[0])) > 1
    ):
        whole = "It may be left out, unless the file has this target in another kind."
    else:
        whole = "It may be left out."
    axes = (
        ("locations", 0, grid.axes.locations),
        ("horizons", 2, map(str, grid.horizons)),
        ("strata", 3, grid.axes.strata),
    )
    needed = []
    for name, at, labels in axes:
        required = block.required[at]
        if required.any() and grid.extent[at] > 1:
            some = listing(compress(labels, required))
            needed.append(f"all {name}" if required.all() else f"the {name} {some}")
    if not needed:
        return f"{whole} Any of its cells will do."
    return f"{whole} An answer needs {' and '.join(needed)}."
