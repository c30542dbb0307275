"""The forms for enrolling, for data requests, and for the actions of organizers."""

from typing import Any

from django import forms
from django.db.models import QuerySet

from challenges.models import Challenge, Dataset, Enrollment
from challenges.participants.enrollment import NAMING_RULES
from web.forms import EditForm, MomentField, UploadField, mailed_reason_field, reason_field, text_area


class EnrollForm(forms.Form):
    """A team's form for enrolling a model."""

    model = forms.CharField(label="Model name", max_length=50)
    accept_terms = forms.BooleanField(label="The team accepts these terms")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        if rule := NAMING_RULES.get(challenge.definition.participation.model_names):
            self.fields["model"].help_text = f"Of the form team-model. {rule}"


class DataRequestForm(forms.Form):
    """A team's form for sending its signed data request."""

    file = UploadField(label="The signed request", help_text="A scan, a photo or a PDF.")


class DeadlineForm(EditForm):
    """An organizer's form for moving a round's deadline."""

    closes_at = MomentField(
        label="New deadline", required=False, help_text="Leave it empty to follow the challenge's definition."
    )
    reason = forms.CharField(
        max_length=500, required=False, help_text="It goes to the teams by mail, and in the audit log."
    )


class RegistrationForm(DeadlineForm):
    """An organizer's form for moving the end of registration."""

    closes_at = MomentField(
        label="Registration closes",
        required=False,
        help_text="Leave it empty to follow the challenge's rules.",
    )
    reason = forms.CharField(max_length=500, required=False, help_text="It goes in the audit log.")


class ForModelForm(forms.Form):
    """An organizer's action for one model in one round."""

    enrollment: Any = forms.ModelChoiceField(None, label="Model and team")
    round: Any = forms.ModelChoiceField(None, to_field_name="key")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        choices_by_field: dict[str, QuerySet[Any]] = {
            "enrollment": challenge.enrollments.select_related("team"),
            "round": challenge.rounds.all(),
        }
        for name, rows in choices_by_field.items():
            field = self.fields[name]
            assert isinstance(field, forms.ModelChoiceField)
            field.queryset = rows


class ExtensionForm(ForModelForm):
    """An organizer's form for giving a team its own deadline in a round."""

    closes_at = MomentField(label="Until")
    reason = mailed_reason_field()


class AnnouncementForm(forms.Form):
    """An organizer's form for writing to all enrolled teams."""

    subject = forms.CharField(max_length=150)
    body = text_area(10, label="Message", max_length=20_000)
    reason = reason_field()


class PublishingForm(EditForm):
    """An organizer's form for opening a challenge and publishing its results."""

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
    """An organizer's form for attaching a dataset."""

    title = forms.CharField(max_length=150)
    description = text_area(3, required=False)
    access = forms.ChoiceField(label="Who may download it", choices=Dataset.Access.choices)
    file = UploadField()


class ReviewForm(forms.Form):
    """An organizer's form for accepting what a team has sent, or returning it."""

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
    """An organizer's form for all decisions about one enrollment."""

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
    """A form that asks only for a reason, which the teams are told."""

    reason = mailed_reason_field()
