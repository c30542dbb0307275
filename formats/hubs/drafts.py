"""A hub's definition as plain fields, to which locations, slots and strata can be added."""

import math
from collections.abc import Sequence

from formats.definition_files import build_definition
from formats.definitions.choices import output_types
from formats.definitions.definition import Definition
from formats.hubs.questions import Fields, in_order
from formats.kinds.base import as_number
from formats.locations import UNKNOWN, Location, LocationIndex
from formats.tables.dates import iso_date
from formats.text import label_finder

# Two quantile levels that agree to this many decimals are the same.
_LEVEL_DECIMALS = 6


class Draft:
    """The fields of a definition, which can be changed and then built into a definition again.

    `places` and `questions` take the place of those sections of `fields`. Each question has the full list of
    its locations' names, and its own `Periods` or "none", so that it can grow apart from the others.
    """

    def __init__(self, definition: Definition) -> None:
        self.fields = definition.model_dump()
        self.places = list(definition.locations.listed()) if definition.locations else []
        self.questions: list[Fields] = list(self.fields["questions"])
        for fields, question in zip(self.questions, definition.questions, strict=True):
            fields["locations"] = list(question.location_index.names)
            fields["periods"] = question.periods or "none"

    def find_question(self, target: str, output_type: str) -> Fields | None:
        """Return the fields of the question with that target and output type, or None if there is none."""
        for question in self.questions:
            has_target = any(fields["name"] == target for fields in question["targets"])
            if has_target and output_types()[question["kind"]] == output_type:
                return question
        return None

    def add_places(self, question: Fields, places: Sequence[Location]) -> None:
        """Add locations to a question, and to the challenge those of them that it does not have."""
        index = LocationIndex(tuple(self.places))
        for place in places:
            position = index.find(place.code or place.name)
            if position != UNKNOWN:
                name = index.names[position]
            else:
                name = place.name
                if all(index.find_exactly(label) == UNKNOWN for label in place.labels):
                    self.places.append(place)
            if name not in question["locations"]:
                question["locations"].append(name)

    def build(self) -> Definition:
        """Build the definition, or raise DefinitionError. A question with all locations then lists none."""
        all_names = [place.name for place in self.places]
        questions = [
            question | {"locations": []} if question["locations"] == all_names else question
            for question in self.questions
        ]
        return build_definition(self.fields | {"locations": {"own": self.places}, "questions": questions})


def add_slots(question: Fields, labels: Sequence[str]) -> None:
    """Add quantile levels, cdf points or categories to a question's fields. Other kinds stay as they are.

    It changes `question` in place, and passes over labels that cannot be levels or points of it. A category
    whose place in the order is not known goes into `former_categories`.
    """
    if question["kind"] == "quantiles":
        _add_levels(question, labels)
    elif question["kind"] == "cdf":
        _add_points(question, labels)
    elif question["kind"] == "categories":
        _add_categories(question, labels)


def _add_levels(question: Fields, labels: Sequence[str]) -> None:
    """Add the labels that are numbers from 0 to 1 to a question's levels. A known level keeps its value."""
    new_levels = [float(label) for label in labels if 0 <= as_number(label) <= 1]
    known_levels = [float(level) for level in question.get("levels", ())]
    distinct = {round(level, _LEVEL_DECIMALS): level for level in [*new_levels, *known_levels]}
    question["levels"] = sorted(distinct.values())


def _add_points(question: Fields, labels: Sequence[str]) -> None:
    """Add to the points of a cdf those labels whose place among them is clear."""
    known = list(map(str, question.get("points", ())))
    if _is_empty_or_all_dates(known, labels):
        question["points"] = in_order([*known, *labels])
    elif math.isnan(as_number(known[0])):
        # Among words, the place of a new point is not known.
        question["points"] = known
    else:
        numbers = [label for label in labels if not math.isnan(as_number(label))]
        question["points"] = in_order([*numbers, *known])


def _add_categories(question: Fields, labels: Sequence[str]) -> None:
    """Add categories to a question. Where their place in its order is not known, they are former ones."""
    known = list(map(str, question.get("categories", ())))
    if _is_empty_or_all_dates(known, labels):
        question["categories"] = in_order([*known, *labels])
    else:
        former = [label for label in (*question.get("former_categories", ()), *labels) if label not in known]
        question["former_categories"] = list(dict.fromkeys(former))


def _is_empty_or_all_dates(known: Sequence[str], new: Sequence[str]) -> bool:
    """Tell whether new labels cannot upset the order of the known ones: there are none, or all are dates."""
    return not known or all(map(iso_date, [*known, *new]))


def add_strata(question: Fields, labels: Sequence[str]) -> None:
    """Add to a question's dimension, if it has one, the labels that it lacks in any spelling."""
    dimension = question.get("dimension")
    if not dimension:
        return
    find_stratum = label_finder(dimension["values"])
    new_strata = dict.fromkeys(label for label in labels if find_stratum(label) == UNKNOWN)
    dimension["values"] = [*dimension["values"], *new_strata]
