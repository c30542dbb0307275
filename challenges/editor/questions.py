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
from formats.text import number
from web.forms import text_area

_KINDS = {name: KINDS[name].title for name in sorted(KINDS, key=lambda name: KINDS[name].editor_order)}
# These are the kinds whose values are amounts, and not probabilities.
_NUMERIC = [name for name in _KINDS if not KINDS[name].holds_probabilities]
_LAYOUT_CHANGES = (
    "CDC's file layout cannot hold this, so teams will send files in the hubverse's layout. "
    "The template changes."
)


def _kinds_with(slot_field: str) -> list[str]:
    """Return the names of the kinds whose slots are listed in that field of a question."""
    return [name for name, kind in KINDS.items() if kind.slot_field == slot_field]


class QuestionForm(Section):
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
        """`position` is the index of the question to edit. One past the last adds a question."""
        self.position = position
        super().__init__(*args, **options)

    def prepare(self) -> None:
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
        text: str = self.cleaned_data["optional_horizons"]
        if not all(re.fullmatch(r"-?[0-9]{1,4}", item) for item in items_of(text)):
            raise forms.ValidationError("Give whole numbers, such as -1, 3.")
        return text

    def apply(self, fields: Fields) -> None:
        data = self.cleaned_data
        questions = [dict(own) for own in fields["questions"]] or [_from_shorthand(fields)]
        if self.definition.hub:
            self.notes = ["A later import of the hub sets the questions again from its config."]
        if data.get("drop_asks"):
            fields["asks"] = []
            for question in questions:  # So that every file that was valid stays valid.
                question["optional"] = True
        elif fields["asks"]:
            self._require_what_asks_allow()
        if data.get("remove"):
            del questions[self.position]
        elif self.is_new:
            first = questions[0]
            inherited = {
                "kind": "",
                "targets": [],
                "periods": first["periods"],
                "locations": first["locations"],
            }
            questions.append(self._edit(QuestionFields.model_construct().model_dump() | inherited))
        else:
            questions[self.position] = self._edit(questions[self.position])
        self._store(fields, questions)

    def _store(self, fields: Fields, questions: list[Fields]) -> None:
        """Write the questions into the definition, keeping its layout and its shorthand while they fit."""
        is_shorthand = not fields["questions"]
        abilities = self.definition.layout_abilities
        if abilities.holds_one_question and not _is_one_plain_question(questions, abilities):
            if self.has_data:
                raise DefinitionError(
                    "This needs another file layout, and forecasts or truth are stored. Copy the "
                    "challenge instead."
                )
            self.to_confirm, fields["layout"] = [_LAYOUT_CHANGES], GENERAL_LAYOUT
        elif is_shorthand and _is_one_plain_question(questions, abilities_of(SHORTHAND_LAYOUT)):
            if questions[0]["kind"] != fields["kind"]:
                fields["scoring"]["rank_by"] = None
            fields |= {name: questions[0][name] for name in SHORTHAND}
            fields["checks"]["negative_values"] = questions[0]["minimum"] is None
            return
        if is_shorthand:
            fields |= {
                "kind": None,
                "unit": None,
                "targets": (),
                "bins": (),
                "levels": (),
                "template_values": (),
            }
            fields["checks"]["negative_values"], fields["scoring"]["rank_by"] = False, None
        fields["questions"] = questions

    def _require_what_asks_allow(self) -> None:
        """Refuse a change that the definition's `asks` would overrule."""
        bound = {"own_kind", "own_targets", "is_dated", "optional", "optional_locations", "optional_horizons"}
        changed = {
            name
            for name in self.changed_data
            if items_of(str(self[name].data)) != items_of(str(self.initial.get(name)))
        }
        if self.is_new or changed & {*bound, "remove"}:
            raise DefinitionError(
                "drop_asks: tick it to make this change, since the lists would overrule it."
            )

    def _edit(self, question: Fields) -> Fields:
        data, kind = self.cleaned_data, self.cleaned_data["own_kind"]
        known = {target["name"]: target for target in question["targets"]}
        slots = {
            "levels": items_of(data["own_levels"]),
            "bins": items_of(data["own_bins"]),
            "categories": lines_of(data["categories"]),
            "points": lines_of(data["points"]),
        }
        slot = KINDS[kind].slot_field
        if kind != question["kind"] or (slot and len(slots[slot]) != len(question[slot])):
            question["template_values"] = []
        if kind != question["kind"]:
            question["rank_by"] = None
        if kind in _NUMERIC:
            question |= {"minimum": data["minimum"], "maximum": data["maximum"]}
        elif kind != question["kind"]:
            question |= {"minimum": 0, "maximum": None}
        if not data["is_dated"]:
            question["periods"] = "none"
        elif question["periods"] == "none":
            calendars = [own.periods for own in self.definition.questions if own.periods]
            if not calendars:
                raise DefinitionError("is_dated: the challenge has no periods. Give them in the YAML.")
            question["periods"] = None if self.definition.periods else calendars[0]
        return question | {
            "kind": kind,
            "unit": data["own_unit"],
            "counts": data["own_counts"],
            "targets": [known.get(name, {"name": name}) for name in lines_of(data["own_targets"])],
            **{name: labels if name == slot else [] for name, labels in slots.items()},
            "ordered": data["ordered"],
            "samples": question["samples"]
            | {"at_least": data["least_samples"], "at_most": data["most_samples"]},
            "optional": data["optional"],
            "optional_locations": lines_of(data["optional_locations"]),
            "optional_horizons": items_of(data["optional_horizons"]),
        }


def _from_shorthand(fields: Fields) -> Fields:
    """The one question of a definition that has no `questions`, from the fields at its top."""
    own = {name: fields[name] for name in SHORTHAND} | {"rank_by": fields["scoring"]["rank_by"]}
    own["minimum"] = None if fields["checks"]["negative_values"] else 0
    return QuestionFields.model_construct().model_dump() | own


def _is_one_plain_question(questions: list[Fields], abilities: LayoutAbilities) -> bool:
    """Return whether there is just one question, and a single-question layout takes it."""
    if len(questions) != 1:
        return False
    question = questions[0]
    extras = ("optional", "optional_locations", "optional_horizons", "minimum", "periods")
    return (
        question["kind"] in abilities.single_question_kinds
        and not any(map(question.get, extras))
        and question["maximum"] is None
    )
