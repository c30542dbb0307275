"""The form with an ensemble's settings, and the field in which weights are typed or pasted."""

import re
from collections.abc import Mapping
from typing import Any

from django import forms

from challenges.models import Enrollment
from formats.text import quote
from results.audience import Results
from results.ensembles import member_labels, weights_by_name, weights_of_models
from scoring.ensembles.settings import LONGEST_NAME, MOST_LEAST_MEMBERS, Changes, offered_methods
from scoring.models import NamedEnsemble
from web.forms import EditForm
from web.refusals import invalid

MemberRule = NamedEnsemble.MemberRule
# A name, and after it the weight. Where a tab or a semicolon parts them, a comma belongs to the weight.
_LINE_OF_WEIGHTS = re.compile(r"(?P<name>.+[;\t]|.+,)(?P<weight>.+)")
_AROUND_A_FIELD = ' \t,;"'


class WeightsField(forms.CharField):
    """Weights as lines of a model's name and a number. It cleans to a list of those pairs."""

    HELP = (
        "One model to a line, as in “Lab-model, 0.3”. You can paste two columns of a spreadsheet. The "
        "weights need not sum to 1. The models with a weight above zero are the members."
    )
    widget = forms.Textarea({"rows": 6})

    @staticmethod
    def as_text(weights: Mapping[str, float]) -> str:
        """Write weights by name as the field shows them."""
        return "\n".join(f"{name}, {repr(weight).removesuffix('.0')}" for name, weight in weights.items())

    def clean(self, value: Any) -> list[tuple[str, float]]:
        """Return each line's name and number. A heading that ends in “weight” is skipped."""
        stripped = (line.strip(_AROUND_A_FIELD) for line in super().clean(value).splitlines())
        lines = list(filter(None, stripped))
        pairs = []
        for position, line in enumerate(lines):
            match = _LINE_OF_WEIGHTS.fullmatch(line)
            weight = match["weight"].strip(_AROUND_A_FIELD) if match else ""
            if position == 0 and weight.casefold() in ("weight", "weights"):
                continue
            try:
                number = float(weight)
            except ValueError:
                raise forms.ValidationError(
                    f"{quote(line)} is not a name, a comma and a number such as 0.3."
                ) from None
            assert match
            pairs.append((match["name"].strip(_AROUND_A_FIELD), number))
        return pairs


class EnsembleForm(EditForm):
    """An ensemble's name, its method, the rule for its members and the least number of them."""

    name = forms.CharField(
        max_length=LONGEST_NAME, help_text="The public sees it, on the leaderboard and elsewhere."
    )
    method = forms.ChoiceField(widget=forms.RadioSelect)
    member_rule = forms.ChoiceField(label="Members", choices=MemberRule.choices, widget=forms.RadioSelect)
    listed = forms.MultipleChoiceField(
        label="Models that are chosen by name", required=False, widget=forms.CheckboxSelectMultiple
    )
    weights = WeightsField(required=False, help_text=f"{WeightsField.HELP} Without any, all count equally.")
    least_members = forms.IntegerField(
        label="Least number of members",
        min_value=1,
        max_value=MOST_LEAST_MEMBERS,
        help_text="A place and period that fewer members have forecast gets no value.",
    )
    is_official = forms.BooleanField(
        label="Official",
        required=False,
        help_text="It then leads the pages, the sentences and the plain download, for earlier rounds too.",
    )

    def __init__(self, *args: Any, results: Results, ensemble: NamedEnsemble, **options: Any) -> None:
        """Show the ensemble's settings. One that is to be added is an object that is not saved."""
        initial = {
            "name": ensemble.name,
            "method": ensemble.method_name,
            "member_rule": ensemble.member_rule,
            "listed": [] if ensemble.weights else [str(pk) for pk in ensemble.listed],
            "weights": WeightsField.as_text(weights_by_name(results, ensemble.weights)),
            "least_members": ensemble.least_members,
            "is_official": ensemble.is_official,
        }
        super().__init__(*args, **options)
        self.initial = initial
        self.challenge = results.challenge
        # These stay on offer even if they are no longer approved, so that the form can be saved as it is.
        self._members_now = ensemble.listed
        approved = self.challenge.enrollments.filter(status=Enrollment.Status.APPROVED)
        offered_ids = {*approved.values_list("pk", flat=True), *ensemble.listed}
        self._choice_field("listed").choices = list(member_labels(results, offered_ids).items())
        self._choice_field("method").choices = [
            (name, f"{method.title}. {method.description}")
            for name, method in offered_methods(self.challenge).items()
        ]
        if ensemble.is_first:
            del self.fields["method"]

    def _choice_field(self, name: str) -> forms.ChoiceField:
        """Return one of the fields whose choices depend on the challenge."""
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        return field

    def changes(self) -> Changes:
        """Return what the valid form asks for. Refuse an unknown model, and ticks that would be ignored."""
        data = self.cleaned_data
        ticked = list(self.challenge.enrollments.filter(pk__in=data["listed"]))
        weights = weights_of_models(self.challenge, data["weights"], self._members_now)
        is_listed = data["member_rule"] == MemberRule.LISTED
        if (ticked or weights) and not is_listed:
            raise invalid(
                f"Under Members, choose “{MemberRule.LISTED.label}”, or remove the ticks and the weights."
            )
        members = ticked if is_listed else data["member_rule"]
        return Changes(
            name=data["name"],
            method=data.get("method"),
            members=None if weights and not ticked else members,
            weights=weights,
            least_members=data["least_members"],
            is_official=data["is_official"],
        )
