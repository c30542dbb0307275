"""The base of the editor's forms, each of which shows a section of a definition and writes it back."""

import re
from collections.abc import Sequence
from typing import Any, ClassVar, TypeVar

from django import forms
from django.urls import reverse_lazy

from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.zones import UnknownZone, find_zone
from web.forms import EditForm

# A definition, or a piece of one, as a dictionary.
Fields = dict[str, Any]
F = TypeVar("F", bound=forms.Field)


def choice_field(label: str, options: dict[str, str], **extra: Any) -> forms.ChoiceField:
    """Return a field that offers the options, which map each value to its label."""
    return forms.ChoiceField(label=label, choices=list(options.items()), **extra)


def switch_field(label: str, help_text: str = "") -> forms.BooleanField:
    """Return a checkbox that may be left unticked."""
    return forms.BooleanField(label=label, required=False, help_text=help_text)


def day_field(label: str, **extra: Any) -> forms.DateField:
    """Return a field for a date, with the browser's own date picker."""
    return forms.DateField(label=label, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"), **extra)


def time_field(help_text: str) -> forms.TimeField:
    """Return an optional field for a time of day, to the second, which is labelled "At"."""
    widget = forms.TimeInput({"type": "time", "step": 1})
    return forms.TimeField(label="At", required=False, widget=widget, help_text=help_text)


def shown_for(field: F, **choices: Sequence[str]) -> F:
    """Have the page's script show a field only while another field has one of the given values.

    For example, `shown_for(field, every=["listed"])` shows it while `every` is "listed".
    """
    ((name, values),) = choices.items()
    field.widget.attrs["data-shown-for"] = " ".join([name, *values])
    return field


class ZoneField(forms.CharField):
    """A field for a time zone, which is given by a city or by its name. The page's script suggests cities."""

    def __init__(self) -> None:
        attributes = {"data-suggestions": reverse_lazy("zone-search"), "autocomplete": "off"}
        super().__init__(
            label="Time zone",
            max_length=100,
            widget=forms.TextInput(attributes),
            help_text="Type a city, such as São Paulo. Eastern, Europe/Lisbon and UTC-05:00 work too.",
        )

    def clean(self, value: Any) -> str:
        """Return the zone's name as a definition writes it, and refuse a text that names no single zone."""
        try:
            return find_zone(super().clean(value))
        except UnknownZone as error:
            raise forms.ValidationError(str(error)) from None


def lines_of(text: str) -> list[str]:
    """Return the lines of a text that are not blank, without their outer spaces."""
    return [line.strip() for line in text.splitlines() if line.strip()]


def items_of(text: str) -> list[str]:
    """Return the words or numbers between spaces, commas and semicolons."""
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
    return _normalized(shown) != _normalized(str(field.data or ""))


def _normalized(text: str) -> str:
    """Return a text with Unix line breaks, and without its outer spaces."""
    return re.sub(r"\r\n?", "\n", text).strip()


def _value_at(fields: Fields, path: Sequence[str]) -> Any:
    """Return what nested dictionaries have under a path of keys."""
    value: Any = fields
    for step in path:
        value = value[step]
    return value


class DefiningForm(forms.Form):
    """A form that makes a definition, and can word that definition's problems by its own labels."""

    # This maps a field of the definition to the field of this form that sets it, where their names differ.
    speaks_of: ClassVar[dict[str, str]] = {}

    def in_its_words(self, problem: str) -> str:
        """Return a problem's text with the label of this form's field in place of the definition's path.

        For example, "scoring.floor: ..." becomes "Lowest log score: ...".
        """
        path, colon, explanation = problem.partition(": ")
        if not colon or " " in path:
            return problem
        steps = [step for step in path.split(".") if not step.isdecimal()]
        for name in ("__".join(steps), *reversed(steps)):
            field_name = self.speaks_of.get(name, name)
            if field_name in self.fields:
                label = str(self[field_name].label).rstrip("?")
                return f"{label}: {explanation}"
        return problem

    def errors_in_its_words(self) -> list[str]:
        """Return the first error of each field that has any, after the field's label."""
        problems = []
        for name, errors in self.errors.items():
            problems.append(
                self.in_its_words(f"{name}: {errors[0]}") if name in self.fields else str(errors[0])
            )
        return problems


class Section(DefiningForm, EditForm):
    """A form for a section of a definition.

    A field called `a__b` edits `a.b`, and one with the name of a top-level field edits that. A subclass
    handles any other field in `prepare` and `apply`.
    """

    heading: ClassVar[str]
    # What the organizer should know after a save, and what to confirm before it.
    notes: Sequence[str] = ()
    to_confirm: Sequence[str] = ()

    def __init__(self, *args: Any, definition: Definition, has_data: bool = False, **options: Any) -> None:
        """Fill the form from the definition. `has_data` says whether forecasts or truth are stored."""
        super().__init__(*args, **options)
        self.definition = definition
        self.has_data = has_data
        self.prepare()
        fields = definition.model_dump()
        stored = {name: _value_at(fields, path) for name, path in self._paths().items()}
        self.initial = {**stored, **self.initial}

    def _paths(self) -> dict[str, list[str]]:
        """Return the path in the definition of each of the form's fields that is named after one."""
        names = [name for name in self.fields if "__" in name or name in Definition.model_fields]
        return {name: name.split("__") for name in names}

    @property
    def is_untouched(self) -> bool:
        """Return whether the form came back as it was shown."""
        return not any(map(was_edited, self.visible_fields()))

    def prepare(self) -> None:
        """Let a subclass adjust the fields, and set the initial values that are not the definition's own."""

    def apply(self, fields: Fields) -> None:
        """Write the edited values into `fields`, which is the definition as a dictionary."""
        for name, path in self._paths().items():
            if not was_edited(self[name]):
                continue
            value = self.cleaned_data[name]
            if isinstance(value, str):
                value = value.replace("\r\n", "\n")
            parent = _value_at(fields, path[:-1])
            parent[path[-1]] = value

    def check(self, new: Definition) -> None:
        """Raise DefinitionError for a new definition that is valid, but cannot be what was meant.

        The base class accepts every definition.
        """

    def edited(self) -> Definition:
        """Return the definition with the form's edits, or raise DefinitionError. The form must be valid."""
        fields = self.definition.model_dump()
        self.apply(fields)
        new = build_definition(fields)
        self.check(new)
        return new
