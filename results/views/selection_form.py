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

# The hidden field that holds the texts of the named selection which the form started from.
_START = "start"
_NEED_TRUTH = ("locations", "without", "truth", "as_of")


def _texts(results: Results, selection: Selection) -> dict[str, str]:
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
        if not is_changed or (group == ROUND_GROUP and sent.get("round")):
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
    """Shows `chosen`, which is `start` with the visitor's own choices."""

    def __init__(self, results: Results, start: Selection, chosen: Selection, *, has_round: bool) -> None:
        """With `has_round`, the list of rounds above the form has picked one, and the form leaves it so."""
        super().__init__(initial=_texts(results, chosen), auto_id="more-%s")
        if not has_round:
            rounds = results.definition.round_ids
            self._choose("from", "From round", "The first", rounds)
            self._choose("to", "To round", "The last", rounds)
            if self.initial["rounds"] or start.rounds:
                self._type("rounds", "Only these rounds", "Dates, with commas")
        if self.initial["horizons"] or (results.question.periods and len(results.horizons) > 1):
            self._type("horizons", "Horizons", "All")
        self._choose("baseline", "Baseline", "The challenge's own", list(results.labels.values()))
        self._type("locations", "Only these locations", "Names or codes")
        self._type("without", "Without these locations", "Names or codes")
        self._choose("truth", "Truth version", "The latest", list(map(str, results.truth_numbers)))
        self.fields["as_of"] = forms.DateField(
            label="Or the truth as of", required=False, widget=forms.DateInput({"type": "date"})
        )
        if not results.shows_truth:
            self._lock(_NEED_TRUTH)
        start_texts = {name: text for name, text in _texts(results, start).items() if name in self.fields}
        self.is_used = any(self.initial[name] != text for name, text in start_texts.items())
        self.initial[_START] = urlencode({name: text for name, text in start_texts.items() if text})
        self.fields[_START] = forms.CharField(required=False, widget=forms.HiddenInput)

    def _choose(self, name: str, label: str, blank: str, options: list[str]) -> None:
        value = self.initial[name]
        if value and value not in options:  # A span of rounds may begin or end on any day.
            options = sorted([*options, value])
        if value or len(options) > 1:
            choices = [("", blank), *((option, option) for option in options)]
            self.fields[name] = forms.ChoiceField(
                label=label, choices=choices, required=False, widget=_LongSelect
            )

    def _type(self, name: str, label: str, hint: str) -> None:
        widget = forms.TextInput({"placeholder": hint})
        # The page's script reads this. Typing over the places left out would bring them back by mistake.
        widget.attrs["data-list"] = "kept" if name == "without" else "plain"
        self.fields[name] = forms.CharField(label=label, required=False, widget=widget)

    def _lock(self, names: tuple[str, ...]) -> None:
        """Show those of the fields that hold something, without letting them be changed."""
        for name in names:
            if not self.initial[name]:
                self.fields.pop(name, None)
            elif name == "truth":  # Which other versions there are is not public.
                self._type(name, "Truth version", "")
            if name in self.fields:
                self.fields[name].disabled = True
