"""The shapes of the requests and answers of this package's routes."""

import datetime as dt
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from challenges.deadlines import registration_deadline
from challenges.models import Challenge, DataRequest, Dataset, Enrollment
from formats.schema import YEARS, YEARS_IN_WORDS
from web.api import Shape, UploadField


class Moment(serializers.DateTimeField):
    """A time to set. Without an offset, it is in the zone that the route has activated."""

    def to_internal_value(self, value: Any) -> dt.datetime:
        """Return the time in UTC. Refuse a date that has no time, and a year that is out of range."""
        if isinstance(value, str) and len(value.strip()) <= len("YYYY-MM-DD"):
            raise serializers.ValidationError(
                "Give a time and an offset too, as in 2027-04-30T23:59:59-05:00."
            )
        moment = super().to_internal_value(value)
        if moment.year not in YEARS:
            raise serializers.ValidationError(f"Give a year {YEARS_IN_WORDS}.")
        return moment.astimezone(dt.UTC)


class WithReason(Shape):
    """A request that may give a reason for the audit log."""

    reason = serializers.CharField(max_length=500, required=False, allow_blank=True, default="")


class RoundSerializer(Shape):
    """A round, with its opening, its deadline and the last days of its periods."""

    id = serializers.CharField(source="key")
    opens_at = serializers.DateTimeField(allow_null=True)
    closes_at = serializers.DateTimeField()
    periods = serializers.ListField(child=serializers.DateField(), source="period_ends")


class QuestionSerializer(Shape):
    """One question of a challenge, read from its kind."""

    targets = serializers.ListField(child=serializers.CharField(), source="question.target_names")
    kind = serializers.CharField(source="question.kind")
    output_type = serializers.CharField(source="question.output_type")
    unit = serializers.CharField(source="question.unit")
    ranked_by = serializers.CharField()


class ChallengeSerializer(Shape):
    """A challenge, with its questions, its rounds and what it publishes."""

    slug = serializers.CharField()
    title = serializers.CharField()
    summary = serializers.CharField()
    kind = serializers.CharField(
        source="definition.main_kind.question.kind", help_text="Of the first question."
    )
    timezone = serializers.CharField(source="definition.timezone")
    targets = serializers.ListField(child=serializers.CharField(), source="definition.target_names")
    ranked_by = serializers.CharField(
        source="definition.main_kind.ranked_by", help_text="Of the first question."
    )
    questions = QuestionSerializer(many=True, source="definition.kinds")
    registration_closes_at = serializers.SerializerMethodField()
    rounds = RoundSerializer(many=True)
    terms = serializers.CharField(source="terms_text")
    is_open = serializers.BooleanField()
    forecasts_published = serializers.BooleanField()
    scores_published = serializers.BooleanField()
    truth_published = serializers.BooleanField()

    @extend_schema_field(serializers.DateTimeField(allow_null=True))
    def get_registration_closes_at(self, challenge: Challenge) -> Any:
        """Return when registration closes, or None if it never does."""
        deadline = registration_deadline(challenge)
        if deadline is None:
            return None
        return serializers.DateTimeField().to_representation(deadline)


def _switch() -> serializers.BooleanField:
    """Return a field for true or false, which is None if the request leaves it out."""
    # Without allow_null, a form that leaves the field out would turn it off.
    return serializers.BooleanField(required=False, allow_null=True, default=None)


class ChallengeChange(WithReason):
    """An organizer's change to the end of registration, or to what is open and published."""

    registration_closes_at = Moment(required=False, allow_null=True)
    is_open = _switch()
    forecasts_published = _switch()
    scores_published = _switch()
    truth_published = _switch()


class Warnings(Shape):
    """An answer that tells the organizer what an action has led to."""

    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="What the organizer should know."
    )


class ChangedChallenge(Warnings, ChallengeSerializer):
    """A challenge after a change, with the warnings."""


class MovedRound(Warnings, RoundSerializer):
    """A round after its deadline was moved, with the warnings."""


class RoundChange(WithReason):
    """A round's new deadline."""

    closes_at = Moment()


class ExtensionGrant(Shape):
    """An extension to grant to a team."""

    enrollment = serializers.IntegerField(help_text="Any enrollment of the team.")
    closes_at = Moment()
    reason = serializers.CharField(max_length=500)


class GrantedExtension(Warnings, ExtensionGrant):
    """An extension that was granted, with the warnings."""


class Announcement(Shape):
    """An organizer's message to all enrolled teams."""

    subject = serializers.CharField(max_length=150)
    body = serializers.CharField(max_length=20_000)
    reason = serializers.CharField(max_length=500)


class EnrollmentSerializer(Shape):
    """An enrollment, as its team and the organizers see it."""

    id = serializers.IntegerField()
    model = serializers.CharField()
    team = serializers.CharField(source="team.name")
    status = serializers.ChoiceField(Enrollment.Status.choices)
    role = serializers.ChoiceField(Enrollment.Role.choices)
    in_ensemble = serializers.BooleanField()
    eligible_override = serializers.BooleanField(allow_null=True)
    reference = serializers.CharField(source="subject_code", help_text="Put it in the subject of mail.")
    mail_address = serializers.CharField()


class NewEnrollment(Shape):
    """A model to enroll."""

    model = serializers.CharField(max_length=200)
    accept_terms = serializers.BooleanField(default=False)


class EnrollmentChange(WithReason):
    """An organizer's decisions about an enrollment. Fields that are left out stay as they are."""

    model = serializers.CharField(required=False, max_length=200, help_text="A new name. Needs a reason.")
    status = serializers.ChoiceField(Enrollment.Status.choices, required=False)
    role = serializers.ChoiceField(
        Enrollment.Role.choices,
        required=False,
        help_text="Only a team's model is a member of ensembles by default.",
    )
    in_ensemble = _switch()
    eligible_override = serializers.BooleanField(required=False, allow_null=True, help_text="Needs a reason.")


class DatasetSerializer(Shape):
    """A dataset that a challenge offers."""

    id = serializers.IntegerField()
    title = serializers.CharField()
    description = serializers.CharField()
    access = serializers.ChoiceField(Dataset.Access.choices)
    file_name = serializers.CharField()
    size = serializers.IntegerField()


class OneFile(Shape):
    """A request that holds one file."""

    file = UploadField()


class NewDataset(OneFile):
    """A dataset to attach to a challenge."""

    title = serializers.CharField(max_length=150)
    description = serializers.CharField(required=False, allow_blank=True, default="", max_length=5000)
    access = serializers.ChoiceField(Dataset.Access.choices, required=False)


class DataRequestSerializer(Shape):
    """A team's signed data request, and what became of it."""

    id = serializers.IntegerField()
    team = serializers.CharField(source="team.name")
    status = serializers.ChoiceField(DataRequest.Status.choices)
    received_at = serializers.DateTimeField()
    note = serializers.CharField()


class Review(Shape):
    """An organizer's decision to accept something or return it, with a note for the team."""

    status = serializers.ChoiceField(["accepted", "returned"])
    note = serializers.CharField(required=False, allow_blank=True, default="", max_length=2000)
