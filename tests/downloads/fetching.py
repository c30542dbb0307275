"""Getting a download as a client does, and making it afresh for comparison."""

from django.http import QueryDict

from challenges.models import Challenge
from exchange.exports import EXPORTS
from exchange.exports.offers import offer
from results.audience import Results
from tests.support import api, at, body

FORECASTS = "exports/forecasts.csv"
PATHS = [*(f"exports/{what}.csv" for what in EXPORTS), "exports/scores.parquet", "leaderboard.zip"]


def fetch(path=FORECASTS, viewer=None):
    response = api(viewer).get(at(path))
    assert response.status_code == 200
    return body(response)


def afresh(path=FORECASTS):
    """The public's download, with nothing taken from storage."""
    path, _, query = path.partition("?")
    return b"".join(offer(Results(Challenge.objects.get(slug="tiny")), path, QueryDict(query)).chunks)
