"""What an edit of the definition changes in the files that teams have still to send, and telling them.

It compares what the rounds ask for, and not how the definition spells that. So it makes no difference
whether a location is added to a list, to an ask, or by a hub's new config.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

from challenges.deadlines import Schedule
from challenges.edits.binding import successor
from challenges.models import Challenge
from core.mail import queue_mail
from formats.definitions.definition import Definition
from formats.grid import Block, Grid, grids_of
from formats.text import counted, listing, number
from web.notices import Notice

# Every other section may change what a file must hold, and so may any that is added later.
_SECTIONS_WITHOUT_EFFECT = {
    *("format", "title", "summary", "terms", "pages", "timezone", "window", "deadline"),
    *("scoring", "participation", "eligibility", "description", "template_values"),
}
_LABELS_NAMED = 30
_MOST_CHANGES_LISTED = 25


@dataclass(frozen=True)
class _Axis:
    """The labels that a round takes on one axis of a question, in order, and those that it requires."""

    allowed: tuple[str, ...]
    required: frozenset[str]


def tell_of_file_changes(challenge: Challenge, old: Definition, sections: Sequence[str]) -> list[Notice]:
    """Mail the enrolled teams what an edit has changed in their files, and say so to the organizer.

    The edit has just replaced `old`, and differs from it in those sections. Without an open round, or
    without any such change, nothing is sent.
    """
    if _SECTIONS_WITHOUT_EFFECT.issuperset(sections):
        return []
    teams = list(challenge.enrolled_teams())
    if not teams:
        return []
    schedule = Schedule(challenge)
    keys = [round.key for round in schedule.rounds if schedule.takes_uploads(round)]
    changes = file_changes(old, challenge.definition, keys)
    if not changes:
        return []
    context = {"challenge": challenge, "changes": changes}
    mails = [queue_mail(team.email, "file_changes", context) for team in teams]
    told_count = sum(mail is not None for mail in mails)  # An imported team has no address.
    if not told_count:
        return []
    return [Notice(f"This changes what files must hold, so a mail goes to {counted(told_count, 'team')}.")]


def file_changes(old: Definition, new: Definition, keys: Sequence[str]) -> list[str]:
    """Return a sentence for each difference in the files of those rounds. The commonest come first."""
    rounds_by_change = defaultdict(list)
    for key in keys:
        for change in dict.fromkeys(_changes_in_round(old, new, key)):
            rounds_by_change[change].append(key)
    sentences = []
    for change, rounds in sorted(rounds_by_change.items(), key=lambda pair: -len(pair[1])):
        noun = "round" if len(rounds) == 1 else "rounds"
        sentences.append(
            f"{change}." if len(rounds) == len(keys) else f"{change} ({noun} {listing(rounds)})."
        )
    unlisted_count = len(sentences) - _MOST_CHANGES_LISTED
    if unlisted_count > 0:
        sentences[_MOST_CHANGES_LISTED:] = [
            f"The templates show {counted(unlisted_count, 'further change')}."
        ]
    return sentences


def _changes_in_round(old: Definition, new: Definition, key: str) -> Iterator[str]:
    """Yield what differs in one round's files. A new round is compared with the old one before it."""
    old_key = max((other for other in old.round_ids if other <= key), default=old.round_ids[0])
    old_grids = grids_of(old, old_key)
    new_grids = grids_of(new, key)
    if old.layout_abilities != new.layout_abilities or old.long_table != new.long_table:
        yield "The layout of the files has changed"
    elif old.columns_of(old_grids[0].due) != new.columns_of(new_grids[0].due):
        yield "The names or the order of the columns have changed"
    elif old.checks != new.checks:
        yield "The checks that a file must pass have changed"
    unmatched = [grid for grid in new_grids if grid.blocks]
    asked_count = len(unmatched)
    labels_by_change = defaultdict(list)
    for before in old_grids:
        if not before.blocks:
            continue
        question = successor(before.question, new)
        after = new_grids[question.position] if question else None
        if after not in unmatched:
            yield f"No longer asked for: {_in_words(before)}"
            continue
        unmatched.remove(after)
        for change in _changes_in_question(before, after):
            labels_by_change[change].append(after.question.label)
    for change, labels in labels_by_change.items():
        # What changes in every question, as a location usually does, is said once.
        yield change if len(labels) == asked_count else f"{'; '.join(labels)}: {change}"
    for after in unmatched:
        yield f"Newly asked for: {_in_words(after)}"


def _in_words(grid: Grid) -> str:
    """Name a question by its targets and its kind."""
    return f"{listing(grid.question.target_names, _LABELS_NAMED)}, as {grid.question.kind}"


def _changes_in_question(before: Grid, after: Grid) -> list[str]:
    """Return what differs between two grids of one question. Periods are compared only within a round."""
    is_same_round = before.round_id == after.round_id
    old_blocks = [_axes_of(before, block) for block in before.blocks]
    new_blocks = [_axes_of(after, block) for block in after.blocks]
    changes: list[str] = []
    for name in new_blocks[0]:
        if is_same_round or name != "Periods":
            old_axis = _joined([axes[name] for axes in old_blocks if name in axes])
            changes += _changes_on_axis(name, old_axis, _joined([axes[name] for axes in new_blocks]))
    old_rules = _rules_of(before)
    for name, rule in _rules_of(after).items():
        if rule != old_rules[name]:
            changes.append(f"{name}: now {rule}, instead of {old_rules[name]}")
    if (
        is_same_round
        and not changes
        and _combinations(before, old_blocks) != _combinations(after, new_blocks)
    ):
        changes.append("The rules for which rows go together, or for their values, have changed")
    return changes


def _axes_of(grid: Grid, block: Block) -> dict[str, _Axis]:
    """Return what one of a grid's blocks takes on each axis, by the heading of that axis in the mail."""
    question = grid.question
    locations = grid.axes.locations
    if question.layout_abilities.writes_location_codes:
        locations = [
            f"{place.name} ({place.code})" if place.code and place.code != place.name else place.name
            for place in question.places
        ]
    periods = grid.axes.periods
    if question.periods and question.layout_abilities.counts_horizons:
        periods = [f"{end} (horizon {horizon})" for end, horizon in zip(periods, grid.horizons, strict=True)]
    slots = [] if grid.kind.has_free_slots else grid.kind.ids
    labels_by_name = {
        "Locations": locations,
        "Targets": grid.axes.targets,
        "Periods": periods,
        "Groups": grid.axes.strata,
        (grid.kind.slot_field or "values").capitalize(): slots,
    }
    masks = zip([*block.allowed, block.allowed_slots], [*block.required, block.required_slots], strict=True)
    return {
        name: _Axis(tuple(filter(None, compress(labels, allowed))), frozenset(compress(labels, required)))
        for (name, labels), (allowed, required) in zip(labels_by_name.items(), masks, strict=True)
    }


def _joined(axes: list[_Axis]) -> _Axis:
    """Return the labels that any of several blocks takes, and those that any requires."""
    allowed = dict.fromkeys(label for axis in axes for label in axis.allowed)
    return _Axis(tuple(allowed), frozenset(label for axis in axes for label in axis.required))


def _changes_on_axis(name: str, before: _Axis, after: _Axis) -> Iterator[str]:
    """Yield which labels of an axis have come or gone, and which have become required or optional."""
    old = set(before.allowed)
    new = set(after.allowed)
    labels_by_change = {
        "no longer taken": old - new,
        "added": (new - old) & after.required,
        "added as optional": new - old - after.required,
        "now required": old & (after.required - before.required),
        "now optional": new & (before.required - after.required),
    }
    for change, labels in labels_by_change.items():
        if labels:
            in_order = [label for label in _joined([before, after]).allowed if label in labels]
            yield f"{name} {change}: {listing(in_order, _LABELS_NAMED)}"


def _rules_of(grid: Grid) -> dict[str, str]:
    """Return in words the rules for a question's values that are no matter of its axes."""
    question = grid.question
    samples = question.samples
    period_columns = {"both": "the horizon and the date", "horizon": "the horizon", "date": "the date"}
    monthly_names = [target.monthly_name for target in question.targets if target.monthly_name]
    return {
        "The unit": question.unit,
        "The lowest value": "none" if question.minimum is None else number(question.minimum),
        "The highest value": "none" if question.maximum is None else number(question.maximum),
        "Values": "whole numbers" if question.whole else "any numbers",
        "The column of groups": question.dimension.name if question.dimension else "none",
        "What names a period": period_columns[question.period_columns],
        "Targets by month": listing(monthly_names) or "none",
        "Samples": (
            f"{samples.at_least} to {samples.at_most}, with {samples.ids} ids of up to {samples.id_length} "
            f"characters, joint over {listing(samples.joint) or 'nothing'}"
            if grid.kind.has_free_slots
            else "none"
        ),
    }


def _combinations(grid: Grid, axes_by_block: list[dict[str, _Axis]]) -> set[object]:
    """Return a value that is equal for grids whose blocks take and require the same, in whatever order."""
    return {
        (
            tuple((frozenset(axis.allowed), axis.required) for axis in axes.values()),
            block.ask.is_compulsory,
            str(block.ask.limits.get(grid.question.kind)),
        )
        for block, axes in zip(grid.blocks, axes_by_block, strict=True)
    }
