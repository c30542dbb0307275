"""A team's own file on its verdict page, drawn against the latest public truth."""

from collections.abc import Iterator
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


def own_views(round: Round, forecast: Forecast, label: str = "") -> Iterator[dict[str, Any]]:
    """A chart and a table for each target that the file answers, at the location `label` or the largest."""
    if round.cancelled_at is not None:
        return
    public = Results(round.challenge)
    for answer in forecast:
        grid, question = answer.grid, answer.grid.question
        first, count = int(answer.answered.argmax()), len(question.targets)
        public = public.of_question(question)  # It keeps what has been read.
        for target in range(count) if count <= _MOST_TARGETS else [grid.coordinates.target[first]]:
            focus = Focus(public, grid, target, 0, int(grid.coordinates.stratum[first]))
            with suppress(Refusal):  # A fault in the truth's storage must not hide the verdict.
                if view := _view(focus, answer, label):
                    yield view


def _view(focus: Focus, answer: Answer, label: str) -> dict[str, Any] | None:
    """One target's chart and table. None if the label names no location, or the file has nothing there."""
    series, question, kind = Series(focus, {"Your forecast": answer}), focus.grid.question, focus.grid.kind
    found = search(question.location_index, label) if label else series.by_size()
    if not found or not (cells := series.cells(answer, location := found[0])):
        return None
    last = max(series.observed(location).items(), default=None) if kind.observes_numbers else None
    slots = () if kind.has_free_slots else kind.ids
    return {
        "chart": series.chart(location),
        "outlook": outlook(series, location),
        "latest": last and f"{short(last[1])} ({question.period_label(last[0])})",
        "slots": [
            [slot or "Probability", *(answer.values[cell, at] for cell in cells.values())]
            for at, slot in enumerate(slots)
        ],
        "periods": list(map(question.period_label, cells)),
    }


@never_cache
@login_required
def page(request: HttpRequest, id: int) -> HttpResponse:
    submission, label = access.get_submission(request.user, id), request.GET.get("location", "").strip()[:200]
    context = submission_context(request, submission)
    if summary := context.get("summary"):
        context |= {
            "own_views": list(own_views(submission.round, summary.forecast, label)),
            "location": label,
        }
    return verdict_page(request, submission, **context)
