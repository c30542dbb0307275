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
        if isinstance(value, str) and len(value.strip()) <= 10:
            raise serializers.ValidationError(
                "Give a time and an offset too, as in 2027-04-30T23:59:59-05:00."
            )
        moment = super().to_internal_value(value)
        if moment.year not in YEARS:
            raise serializers.ValidationError(f"Give a year {YEARS_IN_WORDS}.")
        return moment.astimezone(dt.UTC)


class WithReason(Shape):
    reason = serializers.CharField(max_length=500, required=False, allow_blank=True, default="")


class RoundSerializer(Shape):
    id = serializers.CharField(source="key")
    opens_at = serializers.DateTimeField(allow_null=True)
    closes_at = serializers.DateTimeField()
    periods = serializers.ListField(child=serializers.DateField(), source="period_ends")


class QuestionSerializer(Shape):
    targets = serializers.ListField(child=serializers.CharField(), source="question.target_names")
    kind = serializers.CharField(source="question.kind")
    output_type = serializers.CharField(source="question.output_type")
    unit = serializers.CharField(source="question.unit")
    ranked_by = serializers.CharField()


class ChallengeSerializer(Shape):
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
        deadline = registration_deadline(challenge)
        return deadline and serializers.DateTimeField().to_representation(deadline)


def _switch() -> serializers.BooleanField:
    # With allow_null, a form that leaves the field out does not turn it off.
    return serializers.BooleanField(required=False, allow_null=True, default=None)


class ChallengeChange(WithReason):
    registration_closes_at = Moment(required=False, allow_null=True)
    is_open = _switch()
    forecasts_published = _switch()
    scores_published = _switch()
    truth_published = _switch()


class Warnings(Shape):
    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="What the organizer should know."
    )


class ChangedChallenge(Warnings, ChallengeSerializer):
    pass


class MovedRound(Warnings, RoundSerializer):
    pass


class RoundChange(WithReason):
    closes_at = Moment()


class ExtensionGrant(Shape):
    enrollment = serializers.IntegerField(help_text="Any enrollment of the team.")
    closes_at = Moment()
    reason = serializers.CharField(max_length=500)


class GrantedExtension(Warnings, ExtensionGrant):
    pass


class Announcement(Shape):
    subject = serializers.CharField(max_length=150)
    body = serializers.CharField(max_length=20_000)
    reason = serializers.CharField(max_length=500)


class EnrollmentSerializer(Shape):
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
    model = serializers.CharField(max_length=200)
    accept_terms = serializers.BooleanField(default=False)


class EnrollmentChange(WithReason):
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
    id = serializers.IntegerField()
    title = serializers.CharField()
    description = serializers.CharField()
    access = serializers.ChoiceField(Dataset.Access.choices)
    file_name = serializers.CharField()
    size = serializers.IntegerField()


class OneFile(Shape):
    file = UploadField()


class NewDataset(OneFile):
    title = serializers.CharField(max_length=150)
    description = serializers.CharField(required=False, allow_blank=True, default="", max_length=5000)
    access = serializers.ChoiceField(Dataset.Access.choices, required=False)


class DataRequestSerializer(Shape):
    id = serializers.IntegerField()
    team = serializers.CharField(source="team.name")
    status = serializers.ChoiceField(DataRequest.Status.choices)
    received_at = serializers.DateTimeField()
    note = serializers.CharField()


class Review(Shape):
    status = serializers.ChoiceField(["accepted", "returned"])
    note = serializers.CharField(required=False, allow_blank=True, default="", max_length=2000)
