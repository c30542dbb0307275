"""The form under "More choices", which shows the selection that is in force and refines it.

Its fields hold the whole selection, so what is typed adds to what is there. When it is sent, only the
fields that differ from the named selection count as choices. The others go on following that selection,
even if another question or another named selection is picked at the same time.
"""

from django import forms
from django.http import QueryDict
from django.utils.http import urlencode

from results.audience import Results
from results.selection import CLEAR, GROUPS, ROUND_GROUP, Selection
from results.views.choices import plain_options

# This hidden field has the texts of the named selection which the form started from.
_START = "start"
# Scores in chosen places or against another truth give the truth away, so these need it to be public.
_FIELDS_THAT_NEED_TRUTH = ("locations", "without", "truth", "as_of")


def _field_texts(results: Results, selection: Selection) -> dict[str, str]:
    """Write a selection as the form's fields hold it. They know the baseline by its name."""
    return selection.as_texts() | {"baseline": results.labels.get(selection.baseline, "")}


def as_address(sent: QueryDict) -> QueryDict:
    """Turn what the form sent into the query that means the same. Any other query stays as it is."""
    query = sent.copy()
    if _START not in query:
        return query
    start = QueryDict(str(sent[_START]))
    del query[_START]
    cleared = []
    for group in GROUPS:
        texts = {name: str(sent[name]).strip() for name in group if name in sent}
        for name in texts:
            del query[name]
        is_changed = any(text != start.get(name, "") for name, text in texts.items())
        # A round that is picked in the list above the form overrules the form's own rounds.
        is_overruled = group == ROUND_GROUP and sent.get("round")
        if not is_changed or is_overruled:
            continue
        query.update({name: text for name, text in texts.items() if text})
        if not any(texts.values()):
            cleared += list(texts)
    query[CLEAR] = ",".join(cleared)
    return query


class _LongSelect(forms.Select):
    """A list without groups. Django's own takes two templates for each option, and a hub has hundreds."""

    template_name = "forms/long_select.html"


class SelectionForm(forms.Form):
    """The fields of the selection `chosen`, which is `start` with the visitor's own choices."""

    def __init__(self, results: Results, start: Selection, chosen: Selection, *, has_round: bool) -> None:
        """Add the fields. With `has_round`, the list above has picked a round, so none is for rounds."""
        super().__init__(initial=_field_texts(results, chosen), auto_id="more-%s")
        if not has_round:
            rounds = results.definition.round_ids
            self._add_list("from", "From round", "The first", rounds)
            self._add_list("to", "To round", "The last", rounds)
            if self.initial["rounds"] or start.rounds:
                self._add_text_box("rounds", "Only these rounds", "Dates, with commas")
        if self.initial["horizons"] or (results.question.periods and len(results.horizons) > 1):
            self._add_text_box("horizons", "Horizons", "All")
        self._add_list("baseline", "Baseline", "The challenge's own", list(results.labels.values()))
        self._add_text_box("locations", "Only these locations", "Names or codes")
        self._add_text_box("without", "Without these locations", "Names or codes")
        self._add_list(
            "truth", "Truth version", "The latest", [str(number) for number in results.truth_numbers]
        )
        self.fields["as_of"] = forms.DateField(
            label="Or the truth as of", required=False, widget=forms.DateInput({"type": "date"})
        )
        if not results.shows_truth:
            self._make_read_only(_FIELDS_THAT_NEED_TRUTH)
        self._remember_start(_field_texts(results, start))

    def _remember_start(self, texts: dict[str, str]) -> None:
        """Put the starting selection's texts in a hidden field, and set `is_used` if any field differs."""
        start_texts = {name: text for name, text in texts.items() if name in self.fields}
        self.is_used = any(self.initial[name] != text for name, text in start_texts.items())
        self.initial[_START] = urlencode({name: text for name, text in start_texts.items() if text})
        self.fields[_START] = forms.CharField(required=False, widget=forms.HiddenInput)

    def _add_list(self, name: str, label: str, blank_label: str, options: list[str]) -> None:
        """Add a drop-down list, unless nothing is chosen and there are fewer than two options."""
        value = self.initial[name]
        if value and value not in options:  # A span of rounds may begin or end on any day.
            options = sorted([*options, value])
        if value or len(options) > 1:
            choices = [("", blank_label), *plain_options(options)]
            self.fields[name] = forms.ChoiceField(
                label=label, choices=choices, required=False, widget=_LongSelect
            )

    def _add_text_box(self, name: str, label: str, hint: str) -> None:
        """Add a text box, which shows the hint while it is empty."""
        widget = forms.TextInput({"placeholder": hint})
        # The page's script reads this. Typing over the places left out would bring them back by mistake.
        widget.attrs["data-list"] = "kept" if name == "without" else "plain"
        self.fields[name] = forms.CharField(label=label, required=False, widget=widget)

    def _make_read_only(self, names: tuple[str, ...]) -> None:
        """Remove the named fields that are empty, and show the others without letting them change."""
        for name in names:
            if not self.initial[name]:
                self.fields.pop(name, None)
            elif name == "truth":  # Which other versions there are is not public.
                self._add_text_box(name, "Truth version", "")
            if name in self.fields:
                self.fields[name].disabled = True
