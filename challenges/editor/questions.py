"""The editor's form for one question, new or existing."""

import re
from typing import Any

from django import forms

from challenges.editor.base import Fields, Section, choice_field, items_of, lines_of, shown_for, switch_field
from formats.definition_files import DefinitionError
from formats.definitions.definition import SHORTHAND
from formats.definitions.layouts import GENERAL_LAYOUT, SHORTHAND_LAYOUT, LayoutAbilities, abilities_of
from formats.definitions.questions import QuestionFields
from formats.kinds import KINDS
from formats.periods import Periods
from formats.text import number
from web.forms import text_area

_KINDS = {name: KINDS[name].title for name in sorted(KINDS, key=lambda name: KINDS[name].editor_order)}
# These are the kinds whose values are amounts, and not probabilities.
_NUMERIC = [name for name in _KINDS if not KINDS[name].holds_probabilities]
_LAYOUT_CHANGES = (
    "CDC's file layout cannot hold this, so teams will send files in the hubverse's layout. "
    "The template changes."
)
# A change to one of these fields of the form changes which cells are asked for, or whether they are required.
_FIELDS_THAT_ASKS_OVERRULE = {
    "own_kind",
    "own_targets",
    "is_dated",
    "optional",
    "optional_locations",
    "optional_horizons",
    "remove",
}


def _kinds_with(slot_field: str) -> list[str]:
    """Return the names of the kinds whose slots are listed in that field of a question."""
    return [name for name, kind in KINDS.items() if kind.slot_field == slot_field]


class QuestionForm(Section):
    """The form for one question.

    Some fields start with `own_`, so that `Section` does not take them for the definition's top-level fields.
    """

    heading = "Question"
    speaks_of = {
        **{name: f"own_{name}" for name in SHORTHAND},
        "questions": "own_targets",
        "asks": "own_targets",
        "rank_by": "own_kind",
        "layout": "own_kind",
        "columns": "own_targets",
        "at_most": "most_samples",
        "periods": "is_dated",
    }

    own_kind = choice_field("Teams answer with", _KINDS)
    own_targets = text_area(2, label="Targets", help_text="One per line, as files write them.")
    own_unit = forms.CharField(label="Unit", max_length=150)
    own_counts = shown_for(
        switch_field("Observations are whole numbers"), own_kind=[*_NUMERIC, "bins", "cdf"]
    )
    own_levels = shown_for(
        forms.CharField(label="Quantile levels", required=False, help_text="In rising order, with commas."),
        own_kind=_kinds_with("levels"),
    )
    own_bins = shown_for(
        forms.CharField(label="Bin edges", required=False, help_text="In rising order, with commas."),
        own_kind=_kinds_with("bins"),
    )
    categories = shown_for(
        text_area(4, required=False, help_text="One per line."), own_kind=_kinds_with("categories")
    )
    ordered = shown_for(switch_field("The categories have this order"), own_kind=_kinds_with("categories"))
    points = shown_for(
        text_area(4, required=False, help_text="One per line, in rising order."),
        own_kind=_kinds_with("points"),
    )
    least_samples = shown_for(
        forms.IntegerField(label="Fewest samples", min_value=1, max_value=100_000), own_kind=["samples"]
    )
    most_samples = shown_for(forms.IntegerField(min_value=1, max_value=100_000), own_kind=["samples"])
    minimum = shown_for(
        forms.FloatField(label="Lowest value", required=False, help_text="Leave it empty to allow any."),
        own_kind=_NUMERIC,
    )
    maximum = shown_for(forms.FloatField(label="Highest value", required=False), own_kind=_NUMERIC)
    is_dated = switch_field(
        "It is asked for each of a round's periods", "Otherwise a round asks for one value."
    )
    optional = switch_field("Teams may leave out any of its cells")
    optional_locations = text_area(
        2, label="Or only these locations", required=False, help_text="One per line."
    )
    optional_horizons = forms.CharField(label="And these horizons", required=False, help_text="With commas.")
    drop_asks = switch_field(
        "Ask every question in every round, as set on these pages",
        "Until then, the lists of cells from the hub's config or from the YAML decide what is required.",
    )
    remove = switch_field("Remove this question")

    def __init__(self, *args: Any, position: int, **options: Any) -> None:
        """Make the form for the question at that position, from 0. One past the last adds a question."""
        self.position = position
        super().__init__(*args, **options)

    def prepare(self) -> None:
        """Show the question's values. A new question starts from those of the first, without its targets."""
        questions = self.definition.questions
        self.is_new = self.position >= len(questions)
        question = questions[0 if self.is_new else self.position]
        self.initial = {
            "own_kind": question.kind,
            "own_targets": "" if self.is_new else "\n".join(question.target_names),
            "own_unit": question.unit,
            "own_counts": question.counts,
            "own_levels": ", ".join(map(number, question.levels)),
            "own_bins": ", ".join(map(number, question.bins)),
            "categories": "\n".join(question.categories),
            "points": "\n".join(question.points),
            "least_samples": question.samples.at_least,
            "most_samples": question.samples.at_most,
            "is_dated": bool(question.periods),
            "optional_locations": "\n".join(question.optional_locations),
            "optional_horizons": ", ".join(map(str, question.optional_horizons)),
            **{name: getattr(question, name) for name in ("ordered", "minimum", "maximum", "optional")},
        }
        if self.is_new or len(questions) == 1:
            del self.fields["remove"]
        if not self.definition.asks:
            del self.fields["drop_asks"]

    def clean_optional_horizons(self) -> str:
        """Return the optional horizons as they were typed, and refuse any that is no whole number."""
        text: str = self.cleaned_data["optional_horizons"]
        if not all(re.fullmatch(r"-?[0-9]{1,4}", item) for item in items_of(text)):
            raise forms.ValidationError("Give whole numbers, such as -1, 3.")
        return text

    def apply(self, fields: Fields) -> None:
        """Change, add or remove the question in the definition.

        Ticking `drop_asks` also empties the definition's `asks`, and makes the other questions optional. It
        raises DefinitionError for a change that `asks` would overrule, or that needs another layout while
        forecasts or truth are stored.
        """
        data = self.cleaned_data
        questions = [dict(question) for question in fields["questions"]]
        if not questions:
            questions = [_from_shorthand(fields)]
        if self.definition.hub:
            self.notes = ["A later import of the hub sets the questions again from its config."]
        if data.get("drop_asks"):
            fields["asks"] = []
            # Every question becomes optional, so that every file that was valid stays valid.
            for question in questions:
                question["optional"] = True
        elif fields["asks"]:
            self._require_what_asks_allow()
        if data.get("remove"):
            del questions[self.position]
        elif self.is_new:
            questions.append(self._edited_question(_blank_question(questions[0])))
        else:
            questions[self.position] = self._edited_question(questions[self.position])
        self._store(fields, questions)

    def _store(self, fields: Fields, questions: list[Fields]) -> None:
        """Write the questions into the definition, keeping its layout and its shorthand while they fit.

        If they need another layout, it switches to that and has the organizer confirm it. If forecasts or
        truth are stored, it raises DefinitionError instead.
        """
        is_shorthand = not fields["questions"]
        abilities = self.definition.layout_abilities
        if abilities.holds_one_question and not _is_one_plain_question(questions, abilities):
            if self.has_data:
                raise DefinitionError(
                    "This needs another file layout, and forecasts or truth are stored. Copy the "
                    "challenge instead."
                )
            self.to_confirm = [_LAYOUT_CHANGES]
            fields["layout"] = GENERAL_LAYOUT
        elif is_shorthand and _is_one_plain_question(questions, abilities_of(SHORTHAND_LAYOUT)):
            _write_shorthand(fields, questions[0])
            return
        if is_shorthand:
            _clear_shorthand(fields)
        fields["questions"] = questions

    def _require_what_asks_allow(self) -> None:
        """Refuse a change that the definition's `asks` would overrule."""
        changed = {
            name
            for name in self.changed_data
            if items_of(str(self[name].data)) != items_of(str(self.initial.get(name)))
        }
        if self.is_new or changed & _FIELDS_THAT_ASKS_OVERRULE:
            raise DefinitionError(
                "drop_asks: tick it to make this change, since the lists would overrule it."
            )

    def _edited_question(self, question: Fields) -> Fields:
        """Return a question's fields with the form's values. What belonged to another kind is reset."""
        data = self.cleaned_data
        kind = data["own_kind"]
        slot_field = KINDS[kind].slot_field
        slots = self._slots_by_field(slot_field)
        kind_changes = kind != question["kind"]
        if kind_changes or (slot_field and len(slots[slot_field]) != len(question[slot_field])):
            question["template_values"] = []
        if kind_changes:
            question["rank_by"] = None
        if kind in _NUMERIC:
            question |= {"minimum": data["minimum"], "maximum": data["maximum"]}
        elif kind_changes:
            question |= {"minimum": 0, "maximum": None}
        if not data["is_dated"]:
            question["periods"] = "none"
        elif question["periods"] == "none":
            question["periods"] = self._periods_for_newly_dated_question()
        old_targets = {target["name"]: target for target in question["targets"]}
        sample_counts = {"at_least": data["least_samples"], "at_most": data["most_samples"]}
        return question | {
            "kind": kind,
            "unit": data["own_unit"],
            "counts": data["own_counts"],
            "targets": [old_targets.get(name, {"name": name}) for name in lines_of(data["own_targets"])],
            **slots,
            "ordered": data["ordered"],
            "samples": question["samples"] | sample_counts,
            "optional": data["optional"],
            "optional_locations": lines_of(data["optional_locations"]),
            "optional_horizons": items_of(data["optional_horizons"]),
        }

    def _slots_by_field(self, slot_field: str) -> dict[str, list[str]]:
        """Return a question's four lists of slots: the named one as it was typed, and the others empty."""
        data = self.cleaned_data
        typed = {
            "levels": items_of(data["own_levels"]),
            "bins": items_of(data["own_bins"]),
            "categories": lines_of(data["categories"]),
            "points": lines_of(data["points"]),
        }
        return {name: labels if name == slot_field else [] for name, labels in typed.items()}

    def _periods_for_newly_dated_question(self) -> Periods | None:
        """Return the periods for a question that had none, and is now asked for each period.

        None stands for the challenge's own periods. If it has none, they are those of its first question that
        has any. If no question has any, it raises DefinitionError.
        """
        calendars = [question.periods for question in self.definition.questions if question.periods]
        if not calendars:
            raise DefinitionError("is_dated: the challenge has no periods. Give them in the YAML.")
        return None if self.definition.periods else calendars[0]


def _blank_question(first_question: Fields) -> Fields:
    """Return the fields of a new question, which has the periods and the locations of the first one."""
    return QuestionFields.model_construct().model_dump() | {
        "kind": "",
        "targets": [],
        "periods": first_question["periods"],
        "locations": first_question["locations"],
    }


def _from_shorthand(fields: Fields) -> Fields:
    """Return the one question of a definition that has no `questions`, from the fields at its top."""
    question = {name: fields[name] for name in SHORTHAND}
    question["rank_by"] = fields["scoring"]["rank_by"]
    question["minimum"] = None if fields["checks"]["negative_values"] else 0
    return QuestionFields.model_construct().model_dump() | question


def _write_shorthand(fields: Fields, question: Fields) -> None:
    """Write a definition's only question into the fields at its top."""
    if question["kind"] != fields["kind"]:
        fields["scoring"]["rank_by"] = None
    fields |= {name: question[name] for name in SHORTHAND}
    fields["checks"]["negative_values"] = question["minimum"] is None


def _clear_shorthand(fields: Fields) -> None:
    """Empty the fields at a definition's top that gave its only question, which `questions` now replaces."""
    fields |= {"kind": None, "unit": None, "targets": (), "bins": (), "levels": (), "template_values": ()}
    fields["checks"]["negative_values"] = False
    fields["scoring"]["rank_by"] = None


def _is_one_plain_question(questions: list[Fields], abilities: LayoutAbilities) -> bool:
    """Return whether there is just one question, and a single-question layout takes it.

    The layout must take its kind. It may have nothing optional, no maximum, no minimum other than 0, and no
    setting of its own for periods.
    """
    if len(questions) != 1:
        return False
    question = questions[0]
    extras = ("optional", "optional_locations", "optional_horizons", "minimum", "periods")
    return (
        question["kind"] in abilities.single_question_kinds
        and not any(map(question.get, extras))
        and question["maximum"] is None
    )
