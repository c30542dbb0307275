"""The shapes of the API's requests and answers about uploads."""

from rest_framework import serializers

from submissions.models import Submission
from web.api import Shape, UploadField


class ProblemSerializer(Shape):
    """One error or warning of a verdict."""

    code = serializers.CharField()
    message = serializers.CharField(help_text="The summary followed by the examples.")
    count = serializers.IntegerField()
    lines = serializers.ListField(
        child=serializers.IntegerField(), help_text="The first 50, as numbered in your own file."
    )
    summary = serializers.CharField()
    examples = serializers.ListField(child=serializers.CharField())
    fix = serializers.CharField()


class SentSerializer(Shape):
    """What an accepted file contains of one question."""

    targets = serializers.ListField(child=serializers.CharField())
    output_type = serializers.CharField()
    cells = serializers.IntegerField()
    of = serializers.IntegerField(help_text="The cells that the round has for this question.")
    locations = serializers.IntegerField()


class CheckSerializer(Shape):
    """An uploaded file and its verdict."""

    id = serializers.IntegerField()
    model = serializers.CharField()
    round = serializers.CharField(source="round.key")
    status = serializers.ChoiceField(Submission.Status.choices)
    received_at = serializers.DateTimeField()
    sha256 = serializers.CharField()
    file_name = serializers.CharField()
    named_for = serializers.CharField(
        help_text="The team's other model that the file is named for, if that got it rejected."
    )
    sent = SentSerializer(many=True, help_text="What an accepted file holds of each question.")

    def get_fields(self) -> dict[str, serializers.Field]:  # type: ignore[type-arg]
        """Add `errors` and `warnings` to the declared fields."""
        # They cannot be declared as attributes, since a serializer has an `errors` of its own.
        return {
            **super().get_fields(),
            "errors": ProblemSerializer(many=True),
            "warnings": ProblemSerializer(many=True),
        }


class SubmissionSerializer(CheckSerializer):
    """A submission, its verdict, and whether it counts."""

    team = serializers.CharField(source="enrollment.team.name")
    enrollment = serializers.IntegerField(source="enrollment_id")
    counts = serializers.SerializerMethodField(
        help_text="Whether this is the version that counts for its round."
    )
    origin = serializers.ChoiceField(Submission.Origin.choices)
    incomplete = serializers.BooleanField(source="is_incomplete")
    faulty = serializers.BooleanField(
        source="is_faulty", help_text="Imported with a fault. See its warnings."
    )
    judged_at = serializers.DateTimeField(allow_null=True)
    withdrawn_at = serializers.DateTimeField(allow_null=True)
    sent_after = serializers.ListField(
        child=serializers.CharField(), help_text="What of its round had been public when it arrived."
    )
    held = serializers.BooleanField(source="is_held", help_text="It counts only once an organizer admits it.")

    def get_counts(self, submission: Submission) -> bool:
        """Return whether the submission's id is among those that the context gives as "counting"."""
        return submission.pk in self.context["counting"]


class Admission(Shape):
    """An organizer's decision to admit or hold a marked file."""

    held = serializers.BooleanField(
        allow_null=True, help_text="False admits the file, and true holds it again."
    )
    reason = serializers.CharField(max_length=500)

    def validate_held(self, held: bool | None) -> bool:
        """Demand a value, so that a form that leaves the field out does not admit the file."""
        if held is None:
            raise serializers.ValidationError("Give true or false.")
        return held


class ModelChoice(Shape):
    """A request that is about one of the team's models."""

    model = serializers.CharField(
        required=False, allow_blank=True, default="", help_text="Needed if the team has several."
    )


class NewCheck(ModelChoice):
    """A file to check without submitting it."""

    file = UploadField()
    ignore_file_name = serializers.BooleanField(
        default=False, help_text="The file is for this model, although it is named for another of the team's."
    )


class Withdrawal(ModelChoice):
    """A request to withdraw a model's forecast for a round."""

    enrollment = serializers.IntegerField(
        required=False, help_text="Organizer: withdraw this one's, at any time."
    )
    reason = serializers.CharField(
        required=False, allow_blank=True, default="", max_length=500, help_text="Needed with `enrollment`."
    )


class NewSubmission(NewCheck):
    """A file to submit, from its team or from an organizer."""

    allow_pending = serializers.BooleanField(
        default=False,
        help_text="Take the file while the enrollment waits for approval. It counts once that comes.",
    )
    enrollment = serializers.IntegerField(
        required=False, help_text="Organizer: enter the file for this enrollment."
    )
    reason = serializers.CharField(
        required=False, allow_blank=True, default="", max_length=500, help_text="Needed with `enrollment`."
    )


class RoundChoice(Shape):
    """A request whose round may be left to its file."""

    round = serializers.CharField(
        required=False,
        allow_blank=True,
        default="",
        max_length=20,
        help_text="Needed if neither the file's name nor its rows give the round.",
    )


class NewAddressedCheck(RoundChoice, NewCheck):
    """A file to check, which may say itself which round and model it is for."""


class NewAddressedSubmission(RoundChoice, NewSubmission):
    """A file to submit, which may say itself which round and model it is for."""


class ChangeSerializer(Shape):
    """How a forecast differs from the model's previous one."""

    previous_submission = serializers.IntegerField()
    previous_round = serializers.CharField()
    cells_compared = serializers.IntegerField()
    cells_changed = serializers.IntegerField()
    largest_change = serializers.FloatField()
    largest_change_at = serializers.CharField()


class SummarySerializer(Shape):
    """What the portal understood of a forecast, and what has changed."""

    cells = serializers.IntegerField()
    locations = serializers.IntegerField()
    samples = serializers.ListField(child=serializers.DictField())
    change = ChangeSerializer(allow_null=True)
