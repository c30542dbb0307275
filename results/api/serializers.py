"""The shapes of results in the API, and the parameters that choose them."""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import serializers

from challenges.models import Enrollment
from scoring.runs.scorecards import strict
from web.api import Shape

QUESTION = [
    OpenApiParameter("target", str),
    OpenApiParameter("output_type", str, description="Where the target has several. Quantiles come first."),
]
BOARD = [OpenApiParameter("round", str), *QUESTION]
SELECTION = [
    *BOARD,
    *(
        OpenApiParameter(name, str, description=description)
        for name, description in {
            "set": "A saved selection, `official` or `all`. The other parameters refine it.",
            "rounds": "Ids, with commas.",
            "from": "The first round.",
            "to": "The last round.",
            "horizons": "With commas.",
            "locations": "Names or codes, with commas.",
            "without": "Locations to leave out.",
            "baseline": "A model's name.",
            "truth": "A truth version.",
            "as_of": "Use the truth as it was known on this day.",
            "clear": "Parameters, with commas, that the saved or official selection is to go without.",
        }.items()
    ),
]


@extend_schema_field(
    {"oneOf": [{"type": "number"}, {"type": "string", "enum": ["Infinity", "-Infinity"]}, {"type": "null"}]}
)
class Score(serializers.JSONField):
    def to_representation(self, value: Any) -> Any:
        return strict(value) if isinstance(value, float) else value


def _interval(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.FloatField(), allow_null=True, **options)


class VersusSerializer(Shape):
    n = serializers.IntegerField(help_text="The cells that the two share.")
    gap = Score()
    interval = _interval()
    verdict = serializers.ChoiceField(["better", "worse", "unclear"])


class RowSerializer(Shape):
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
    done = serializers.IntegerField(source="models_done")
    total = serializers.IntegerField(source="models_total")


class LeaderboardSerializer(Shape):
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
    truth_version = serializers.IntegerField(allow_null=True)
    n = serializers.IntegerField()
    scores = serializers.DictField(child=Score())


class MapSerializer(Shape):
    title = serializers.CharField()
    value_name = serializers.CharField()
    locations = serializers.ListField(child=serializers.CharField())
    codes = serializers.ListField(child=serializers.CharField(allow_blank=True))
    values = serializers.ListField(child=Score())


class ResultChange(Shape):
    at = serializers.DateTimeField()
    what = serializers.CharField()
    round = serializers.CharField(allow_null=True)


class PairSerializer(Shape):
    model = serializers.CharField(source="row.model")
    against = serializers.CharField(source="against.model")
    n = serializers.IntegerField(help_text="The cells that the two share.")
    mean = Score()
    others_mean = Score()
    value = Score(help_text="The ratio of the means. For a log score, their difference.")


class InfluenceSerializer(Shape):
    key = serializers.CharField()
    model = serializers.CharField()
    rounds = serializers.IntegerField()
    n = serializers.IntegerField()
    with_it = Score(help_text="The ensemble's mean score in the model's cells.")
    without_it = Score()
    gain = Score(help_text="Above zero, the model helped.")


class PracticeSerializer(Shape):
    targets = serializers.ListField(child=serializers.CharField())
    output_type = serializers.CharField()
    n = serializers.IntegerField()
    scores = serializers.DictField(child=Score())
    rank = serializers.IntegerField(
        allow_null=True, help_text="Where it would have ranked, if scores are public."
    )
    of = serializers.IntegerField(allow_null=True)
    reasons = serializers.ListField(child=serializers.CharField(), help_text="Why it would have had no rank.")
