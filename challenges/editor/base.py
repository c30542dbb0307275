"""A form that shows part of a definition and writes it back."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import getitem
from typing import Any, ClassVar, TypeVar

from django import forms

from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.rounds import parse_zone
from web.forms import EditForm

Fields = dict[str, Any]
F = TypeVar("F", bound=forms.Field)
_US_ZONES = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "utc": "UTC",
}


def choice_field(label: str, options: dict[str, str], **extra: Any) -> forms.ChoiceField:
    return forms.ChoiceField(label=label, choices=list(options.items()), **extra)


def switch_field(label: str, help_text: str = "") -> forms.BooleanField:
    return forms.BooleanField(label=label, required=False, help_text=help_text)


def day_field(label: str, **extra: Any) -> forms.DateField:
    return forms.DateField(label=label, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **extra)


def time_field(help_text: str) -> forms.TimeField:
    widget = forms.TimeInput({"type": "time", "step": 1})
    return forms.TimeField(label="At", required=False, widget=widget, help_text=help_text)


def shown_for(field: F, **choices: Sequence[str]) -> F:
    """Have the page's script show a field only while the named field has one of the given values."""
    ((name, values),) = choices.items()
    field.widget.attrs["data-shown-for"] = " ".join([name, *values])
    return field


class ZoneField(forms.CharField):
    def __init__(self) -> None:
        super().__init__(label="Time zone", help_text="Such as Eastern, Europe/Lisbon or UTC-05:00.")

    def clean(self, value: Any) -> str:
        name: str = super().clean(value)
        name = _US_ZONES.get(name.lower().removeprefix("us ").removesuffix(" time"), name)
        try:
            parse_zone(name)
        except ValueError:
            raise forms.ValidationError(
                "Write Eastern, Central, Mountain or Pacific, a zone such as Europe/Lisbon, "
                "or an offset such as UTC-05:00."
            ) from None
        return name


def lines_of(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def items_of(text: str) -> list[str]:
    """The words or numbers between spaces, commas and semicolons."""
    return re.findall(r"[^\s,;]+", text)


def was_edited(field: forms.BoundField) -> bool:
    """Return whether a field came back with another value than the one that the page showed.

    Browsers rewrite line breaks and Django strips outer spaces, and neither of those is an edit.
    """
    if not isinstance(field.field, forms.CharField):
        return field.field.has_changed(field.initial, field.data)
    shown = str(field.initial or "")
    if not isinstance(field.field.widget, forms.Textarea):
        shown = re.sub(r"[\r\n]", "", shown)
    return _plain(shown) != _plain(str(field.data or ""))


def _plain(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text).strip()


class Section(EditForm):
    """A form for part of a definition. Its field `a__b` edits `a.b`, and subclasses handle the others."""

    heading: ClassVar[str]
    # By a field of the definition, the field of this form that sets it, where their names differ.
    speaks_of: ClassVar[dict[str, str]] = {}
    # What the organizer should know after a save, and what to confirm before it.
    notes: Sequence[str] = ()
    to_confirm: Sequence[str] = ()

    def __init__(self, *args: Any, definition: Definition, has_data: bool = False, **options: Any) -> None:
        """`has_data` says whether forecasts or truth are stored."""
        super().__init__(*args, **options)
        self.definition, self.has_data = definition, has_data
        self.prepare()
        fields = definition.model_dump()
        stored = {name: reduce(getitem, path, fields) for name, path in self._paths()}
        self.initial = {**stored, **self.initial}

    def _paths(self) -> Iterator[tuple[str, list[str]]]:
        return (
            (name, name.split("__"))
            for name in self.fields
            if "__" in name or name in Definition.model_fields
        )

    @property
    def is_untouched(self) -> bool:
        """Whether the form came back as it was shown."""
        return not any(map(was_edited, self.visible_fields()))

    def prepare(self) -> None:
        """Adjust the fields, and set the initial values that are not the definition's own."""

    def apply(self, fields: Fields) -> None:
        """Write the edited values into `fields`, which is the definition as a dictionary."""
        for name, (*parents, last) in self._paths():
            if not was_edited(self[name]):
                continue
            value = self.cleaned_data[name]
            reduce(getitem, parents, fields)[last] = (
                value.replace("\r\n", "\n") if isinstance(value, str) else value
            )

    def check(self, new: Definition) -> None:
        """Raise DefinitionError for an outcome that is valid, and cannot be what the organizer meant."""

    def edited(self) -> Definition:
        fields = self.definition.model_dump()
        self.apply(fields)
        new = build_definition(fields)
        self.check(new)
        return new

    def in_its_words(self, problem: str) -> str:
        """A problem's text, with the label of this form's field in place of the definition's path."""
        path, colon, rest = problem.partition(": ")
        steps = [step for step in path.split(".") if not step.isdecimal()]
        if not colon or " " in path:
            return problem
        for name in ("__".join(steps), *reversed(steps)):
            if (own := self.speaks_of.get(name, name)) in self.fields:
                return f"{str(self[own].label).rstrip('?')}: {rest}"
        return problem
