"""Keeping a definition's other lists of places in step with an edit of its `locations`.

A question can narrow the challenge's places, or call some of them optional. The `asks` of a hub list them
once more. The form for locations shows none of those lists, so they have to follow by themselves.
"""

from collections.abc import Sequence

from challenges.editor.base import Fields
from formats.definition_files import DefinitionError
from formats.definitions.asks import Ask, Choice
from formats.definitions.definition import Definition
from formats.definitions.questions import Places, Question
from formats.locations import UNKNOWN, Location, LocationIndex
from formats.text import listing


class _Edit:
    """What has become of each of a challenge's places. One that keeps its name or its code is the same."""

    def __init__(self, old: Sequence[Location], new: Sequence[Location]) -> None:
        self._old = LocationIndex(old)
        self._new = LocationIndex(new)
        by_code = {place.code: position for position, place in enumerate(new) if place.code}
        self._successors = []
        for place in old:
            position = self._new.find(place.name)
            self._successors.append(by_code.get(place.code, UNKNOWN) if position == UNKNOWN else position)
        kept = set(self._successors) - {UNKNOWN}
        self.added = [place for position, place in enumerate(new) if position not in kept]
        self._replaces_all = not kept

    def kept(self, labels: Sequence[str]) -> list[str]:
        """Return the labels without those of removed places. A renamed place gets its new label."""
        kept = []
        for label in labels:
            position = self._old.find(label)
            if position == UNKNOWN:  # It is from a question's own list of places.
                kept.append(label)
                continue
            successor = self._successors[position]
            if successor != UNKNOWN:
                is_still_its_label = self._new.find(label) == successor
                kept.append(label if is_still_its_label else _label(self._new.locations[successor]))
        return kept

    def gained(self, labels: Sequence[str], asked_about: str) -> list[str]:
        """Return the labels that a list of a question's places gains.

        It gains the added places if it had all places, or if all are replaced. Raise DefinitionError if it
        would be left empty.
        """
        positions = {self._old.find(label) for label in labels}
        if UNKNOWN in positions:
            return []
        if self._replaces_all or len(positions) == len(self._successors):
            return [_label(place) for place in self.added]
        if labels and not self.kept(labels):
            names = listing(self._old.names[position] for position in sorted(positions))
            raise DefinitionError(
                f"locations: {asked_about} is asked only for {names}, and would have no place left. "
                "Keep one, or change that question first."
            )
        return []


def _label(place: Location) -> str:
    """Return the label that files have for the place."""
    return place.code or place.name


def follow_edited_places(before: Definition, fields: Fields) -> list[str]:
    """Edit the lists of places in `fields` to fit its new `locations`, and return notes for the organizer."""
    if not before.locations:
        return []
    try:
        edit = _Edit(before.locations.listed(), Places.model_validate(fields["locations"]).listed())
    except ValueError:  # Building the definition says what is wrong with the list.
        return []
    # These are the positions of questions. One that has places of its own is not touched by the edit.
    apart = set()
    without_added = set()
    for position, written in enumerate(fields["questions"]):
        if isinstance(written["locations"], dict):
            apart.add(position)
        elif not _follow_in_question(edit, before.questions[position], written):
            without_added.add(position)
    sharing = [question for question in before.questions if question.position not in apart]
    asked: set[int] = set()
    for ask, written in zip(before.asks, fields["asks"], strict=True):
        covered = [question for question in sharing if ask.covers(question)]
        if covered and _follow_in_ask(edit, ask, covered, written):
            asked.update(question.position for question in covered)
    left_out = [
        question.label
        for question in sharing
        if question.position in without_added or (before.asks and question.position not in asked)
    ]
    if not edit.added or not left_out:
        return []
    return [
        f"No round takes {listing(place.name for place in edit.added)} for {listing(left_out)}, whose "
        "places are listed separately. To change that, edit those lists under YAML."
    ]


def _follow_in_question(edit: _Edit, question: Question, written: Fields) -> bool:
    """Edit a written question's lists of places, and return whether it has the added places."""
    labels = written["locations"]
    written["optional_locations"] = edit.kept(written["optional_locations"])
    if not labels:
        return True
    gained = edit.gained(labels, question.label)
    written["locations"] = edit.kept(labels) + gained
    return bool(gained)


def _follow_in_ask(edit: _Edit, ask: Ask, covered: Sequence[Question], written: Fields) -> bool:
    """Edit a written ask's lists of places, and return whether it takes the added places.

    They are required only if all of the ask's places were.
    """
    choice = ask.locations
    if not isinstance(choice, Choice):
        return True
    required = edit.kept(choice.required)
    optional = edit.kept(choice.optional)
    gained = edit.gained(choice.labels, covered[0].label)
    if choice.optional:
        optional += gained
    else:
        required += gained
    written["locations"] = {"required": required, "optional": optional}
    return bool(gained)
