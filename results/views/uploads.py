"""A team's own file on its verdict page, drawn against the latest public truth."""

from contextlib import suppress
from typing import Any

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache

from challenges.models import Round
from formats.forecasts import Answer, Forecast
from formats.locations.search import search
from results.audience import Results
from results.focus import Focus
from results.series.outlooks import outlook
from results.series.over_time import Series
from submissions import access
from submissions.views import submission_context, verdict_page
from web.charts.numbers import short
from web.refusals import Refusal

# Of a question with more targets, only the first that is answered is drawn.
_MOST_TARGETS = 4
_LONGEST_SEARCH = 200


@never_cache
@login_required
def submission_page(request: HttpRequest, id: int) -> HttpResponse:
    """Show a submission's verdict. If its forecast was read, also draw that at one location."""
    submission = access.get_submission(request.user, id)
    location_label = request.GET.get("location", "").strip()[:_LONGEST_SEARCH]
    context = submission_context(request, submission)
    summary = context.get("summary")
    if summary:
        context["own_views"] = previews_of(submission.round, summary.forecast, location_label)
        context["location"] = location_label
    return verdict_page(request, submission, **context)


def previews_of(round: Round, forecast: Forecast, location_label: str = "") -> list[dict[str, Any]]:
    """Return a chart and a table for each target that a file answers, at one location.

    It is the first location that the label matches. Without a label it is the nation, or else the one with
    the highest forecast. Only the first answered stratum is drawn, and of a question with more than four
    targets only the first answered target. A cancelled round gives none.
    """
    if round.cancelled_at is not None:
        return []
    public = Results(round.challenge)
    previews = []
    for answer in forecast:
        grid = answer.grid
        public = public.of_question(grid.question)  # It keeps what has been read.
        first_answered = int(answer.answered.argmax())
        stratum = int(grid.coordinates.stratum[first_answered])
        targets = list(range(len(grid.question.targets)))
        if len(targets) > _MOST_TARGETS:
            targets = [grid.coordinates.target[first_answered]]
        for target in targets:
            focus = Focus(public, grid, target=target, period=0, stratum=stratum)
            with suppress(Refusal):  # A fault in the truth's storage must not hide the verdict.
                if preview := _preview(focus, answer, location_label):
                    previews.append(preview)
    return previews


def _preview(focus: Focus, answer: Answer, location_label: str) -> dict[str, Any] | None:
    """Return one target's chart and table, or None if the label matches no location that is answered."""
    question = focus.grid.question
    series = Series(focus, {"Your forecast": answer})
    locations = search(question.location_index, location_label) if location_label else series.by_size()
    if not locations:
        return None
    location = locations[0]
    cells = series.cells(answer, location)
    if not cells:
        return None
    return {
        "latest": _latest_observation(series, location),
        "chart": series.chart(location),
        "outlook": outlook(series, location),
        "slots": _rows_of_slots(answer, list(cells.values())),
        "periods": [question.period_label(day) for day in cells],
    }


def _latest_observation(series: Series, location: int) -> str | None:
    """Write a location's latest observed number with its period, or return None if it has none."""
    grid = series.focus.grid
    if not grid.kind.observes_numbers:
        return None
    observed = series.observed(location)
    if not observed:
        return None
    last_day = max(observed)
    return f"{short(observed[last_day])} ({grid.question.period_label(last_day)})"


def _rows_of_slots(answer: Answer, cells: list[int]) -> list[list[Any]]:
    """Return a row for each slot, with its name and its value in each of the cells. Samples get no rows."""
    kind = answer.grid.kind
    if kind.has_free_slots:
        return []
    rows = []
    for slot, slot_id in enumerate(kind.ids):
        values = [answer.values[cell, slot] for cell in cells]
        rows.append([slot_id or "Probability", *values])
    return rows
