"""The admin's list of scoring runs."""

from django.contrib import admin

from core.admin import WorkAdmin
from scoring.models import Evaluation


@admin.register(Evaluation)
class EvaluationAdmin(WorkAdmin):
    """Shows each run of building and scoring, with its progress and its last error."""

    challenge_path = "challenge__slug"
    list_display = [
        "challenge",
        "state",
        "queued_at",
        "truth_version",
        "models_done",
        "models_total",
        "last_error",
    ]
    list_filter = ["state"]
    list_select_related = ["challenge", "truth_version"]
