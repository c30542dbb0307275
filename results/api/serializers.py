"""The shapes of results in the API, and the parameters that choose them."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import serializers

from challenges.models import Enrollment
from scoring.runs.scorecards import as_strict_json
from web.api import Shape

QUESTION = [
    OpenApiParameter("target", str),
    OpenApiParameter("output_type", str, description="Where the target has several. Quantiles come first."),
]
ENSEMBLE = OpenApiParameter("ensemble", str, description="An ensemble's name. Without it, the official one.")
BOARD = [OpenApiParameter("round", str), *QUESTION]
SELECTION = [
    *BOARD,
    OpenApiParameter(
        "set", str, description="A saved selection, `official` or `all`. The other parameters refine it."
    ),
    OpenApiParameter("rounds", str, description="Ids, with commas."),
    OpenApiParameter("from", str, description="The first round."),
    OpenApiParameter("to", str, description="The last round."),
    OpenApiParameter("horizons", str, description="With commas."),
    OpenApiParameter("locations", str, description="Names or codes, with commas."),
    OpenApiParameter("without", str, description="Locations to leave out."),
    OpenApiParameter("baseline", str, description="A model's name."),
    OpenApiParameter("truth", str, description="A truth version."),
    OpenApiParameter("as_of", str, description="Use the truth as it was known on this day."),
    OpenApiParameter(
        "clear",
        str,
        description="Parameters, with commas, that the saved or official selection is to go without.",
    ),
]


@extend_schema_field(
    {"oneOf": [{"type": "number"}, {"type": "string", "enum": ["Infinity", "-Infinity"]}, {"type": "null"}]}
)
class Score(serializers.JSONField):
    """A score. JSON has no infinite numbers, so those are given as text."""

    def to_representation(self, value: Any) -> Any:
        """Return the score as strict JSON has it: null for NaN, and text for an infinity."""
        return as_strict_json(value) if isinstance(value, float) else value


def _interval(**options: Any) -> serializers.ListField:
    """Return a field for the two ends of an interval, which may be null."""
    return serializers.ListField(child=serializers.FloatField(), allow_null=True, **options)


def weights_field(**options: Any) -> serializers.DictField:
    """Return a field for weights by the names of models."""
    return serializers.DictField(child=serializers.FloatField(), **options)


class VersusSerializer(Shape):
    """A model's score minus another's, on the cells that the two share."""

    n = serializers.IntegerField(help_text="The cells that the two share.")
    gap = Score()
    interval = _interval()
    verdict = serializers.ChoiceField(["better", "worse", "unclear"], source="conclusion")


class RowSerializer(Shape):
    """One model's row on a leaderboard."""

    rank = serializers.IntegerField(allow_null=True)
    key = serializers.CharField(help_text="The model in other routes.")
    model = serializers.CharField()
    team = serializers.CharField()
    role = serializers.ChoiceField(
        Enrollment.Role.choices, help_text="What the portal builds is an `ensemble` or a `baseline`."
    )
    eligible = serializers.BooleanField()
    competing = serializers.BooleanField()
    reasons = serializers.ListField(child=serializers.CharField())
    marks = serializers.ListField(child=serializers.CharField())
    n = serializers.IntegerField()
    share = serializers.FloatField(help_text="Of the cells that any model forecast.")
    scores = serializers.DictField(child=Score())
    intervals = serializers.DictField(child=_interval(), help_text="95% bootstrap intervals over locations.")
    gap = Score(help_text="The ranking score minus the leader's: on shared cells, unless the mean ranks.")
    gap_interval = _interval()
    versus_leader = VersusSerializer()
    versus_baseline = VersusSerializer(allow_null=True)


class ProgressSerializer(Shape):
    """How many models a scoring run has done, out of how many."""

    done = serializers.IntegerField(source="models_done")
    total = serializers.IntegerField(source="models_total")


class LeaderboardSerializer(Shape):
    """A leaderboard, with its selection, its truth and its warnings."""

    truth_version = serializers.IntegerField(allow_null=True)
    final = serializers.BooleanField()
    targets = serializers.ListField(child=serializers.CharField(), help_text="Those that the board is about.")
    output_type = serializers.CharField()
    ranked_by = serializers.CharField(
        help_text="The score that ranks: a mean, or a comparison on shared cells."
    )
    selection = serializers.DictField()
    cells = serializers.IntegerField(help_text="Those with truth that any model forecast.")
    up_to_date = serializers.BooleanField()
    scoring = ProgressSerializer(allow_null=True, help_text="The run in progress, in models.")
    baseline = serializers.CharField(allow_null=True, help_text="The key of the row that is the baseline.")
    offered_baseline = serializers.CharField(
        allow_null=True,
        help_text="If the baseline has stopped or has few cells, the key of the portal's, for `baseline=`.",
    )
    warnings = serializers.ListField(
        child=serializers.CharField(),
        help_text="Such as why there is no baseline, or that the models gave different levels.",
    )
    rows = RowSerializer(many=True)


class FileScores(Shape):
    """The mean scores of one file, over `n` cells."""

    truth_version = serializers.IntegerField(allow_null=True)
    n = serializers.IntegerField()
    scores = serializers.DictField(child=Score())


class MapSerializer(Shape):
    """One layer of a map. Its three lists have an item for each location."""

    title = serializers.CharField()
    value_name = serializers.CharField()
    locations = serializers.ListField(child=serializers.CharField())
    codes = serializers.ListField(child=serializers.CharField(allow_blank=True))
    values = serializers.ListField(child=Score())


class ResultChange(Shape):
    """An action that may have changed published results."""

    at = serializers.DateTimeField()
    what = serializers.CharField()
    round = serializers.CharField(allow_null=True)
    baseline = serializers.CharField(allow_null=True)
    rounds = serializers.ListField(child=serializers.CharField())


class PairSerializer(Shape):
    """The mean scores of two models, on the cells that they share."""

    model = serializers.CharField(source="row.model")
    against = serializers.CharField(source="against.model")
    n = serializers.IntegerField(help_text="The cells that the two share.")
    mean = Score()
    others_mean = Score()
    value = Score(help_text="The ratio of the means. For a log score, their difference.")
    made_afterwards = serializers.BooleanField(help_text="Whether either has that mark on the board.")


class InfluenceSerializer(Shape):
    """The ensemble's mean score with one member and without it."""

    key = serializers.CharField()
    model = serializers.CharField()
    rounds = serializers.IntegerField()
    n = serializers.IntegerField()
    with_it = Score(help_text="The ensemble's mean score in the model's cells.")
    without_it = Score()
    gain = Score(help_text="Above zero, the model helped.")


class PracticeSerializer(Shape):
    """The scores and the rank that a checked file would have had for one question."""

    targets = serializers.ListField(child=serializers.CharField())
    output_type = serializers.CharField()
    n = serializers.IntegerField()
    scores = serializers.DictField(child=Score())
    rank = serializers.IntegerField(
        allow_null=True, help_text="Where it would have ranked, if scores are public."
    )
    of = serializers.IntegerField(allow_null=True)
    reasons = serializers.ListField(child=serializers.CharField(), help_text="Why it would have had no rank.")
