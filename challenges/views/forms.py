from typing import Any

from django import forms

from challenges.models import Challenge, Dataset, Enrollment
from challenges.participants.enrollment import NAMING_RULES
from web.forms import EditForm, MomentField, UploadField, reason_field, text_area, told_reason_field


class EnrollForm(forms.Form):
    model = forms.CharField(label="Model name", max_length=50)
    accept_terms = forms.BooleanField(label="The team accepts these terms")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        if rule := NAMING_RULES.get(challenge.definition.participation.model_names):
            self.fields["model"].help_text = f"Of the form team-model. {rule}"


class DataRequestForm(forms.Form):
    file = UploadField(label="The signed request", help_text="A scan, a photo or a PDF.")


class DeadlineForm(EditForm):
    closes_at = MomentField(
        label="New deadline", required=False, help_text="Leave it empty to follow the challenge's definition."
    )
    reason = forms.CharField(max_length=500, required=False)


class RegistrationForm(DeadlineForm):
    closes_at = MomentField(
        label="Registration closes",
        required=False,
        help_text="Leave it empty to follow the challenge's rules.",
    )


class ForModelForm(forms.Form):
    """An organizer's action for one model in one round."""

    enrollment: Any = forms.ModelChoiceField(None, label="Model and team")
    round: Any = forms.ModelChoiceField(None, to_field_name="key")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        for name, rows in (
            ("enrollment", challenge.enrollments.select_related("team")),
            ("round", challenge.rounds.all()),
        ):
            field = self.fields[name]
            assert isinstance(field, forms.ModelChoiceField)
            field.queryset = rows


class ExtensionForm(ForModelForm):
    closes_at = MomentField(label="Until")
    reason = reason_field()


class AnnouncementForm(forms.Form):
    subject = forms.CharField(max_length=150)
    body = text_area(10, label="Message", max_length=20_000)
    reason = reason_field()


class PublishingForm(EditForm):
    is_open = forms.BooleanField(
        label="Open the challenge", required=False, help_text="A draft is seen by its organizers alone."
    )
    scores_published = forms.BooleanField(
        label="Publish scores",
        required=False,
        help_text=(
            "Leaderboards and model pages. Enrolled teams are told by mail. "
            "Wait until every round that has truth is closed: scores give a team clues to the truth."
        ),
    )
    forecasts_published = forms.BooleanField(
        label="Publish forecasts", required=False, help_text="Each round's, once it has closed for everyone."
    )
    truth_published = forms.BooleanField(
        label="Publish truth",
        required=False,
        help_text="With it come the history and scores by location, which give the truth away.",
    )


class DatasetForm(forms.Form):
    title = forms.CharField(max_length=150)
    description = text_area(3, required=False)
    access = forms.ChoiceField(label="Who may download it", choices=Dataset.Access.choices)
    file = UploadField()


class ReviewForm(forms.Form):
    status = forms.ChoiceField(
        label="Decision",
        choices=[("accepted", "Accept"), ("returned", "Return it to the team")],
        widget=forms.RadioSelect,
    )
    note = text_area(
        3,
        required=False,
        max_length=2000,
        help_text="The team gets it by mail. Needed when you return something.",
    )


class EnrollmentForm(EditForm):
    model = forms.CharField(label="Model name", max_length=50, required=False)
    status = forms.ChoiceField(
        choices=[("pending", "Pending"), ("approved", "Approved"), ("rejected", "Rejected")]
    )
    role = forms.ChoiceField(
        choices=Enrollment.Role.choices,
        required=False,
        help_text=(
            "An ensemble or a baseline is scored like any model. It is no member of the portal's ensembles "
            "unless you put it in, and nobody is reminded of its files."
        ),
    )
    in_ensemble = forms.BooleanField(label="Part of the ensemble, if it is a team's model", required=False)
    eligible_override = forms.NullBooleanField(
        label="Eligible for a rank",
        required=False,
        widget=forms.Select(
            choices=[("", "As the rules say"), (True, "Yes, whatever the rules say"), (False, "No")]
        ),
    )
    reason = forms.CharField(
        max_length=500,
        required=False,
        help_text="Needed to rename the model or to override eligibility. The team sees it.",
    )


class ToldReasonForm(EditForm):
    reason = told_reason_field()
