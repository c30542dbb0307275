"""The demo's made-up health agency, and the source that fetches from it.

The agency answers as Socrata does, in pages. Its host is a reserved name that no network knows, and the
portal answers for it by itself. So the source needs neither a network nor a port. The agency can only give
synthetic numbers, and reads none of the stored truth.
"""

import json
from email.message import Message
from http import HTTPStatus
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from django.utils import timezone

from challenges.models import Challenge
from core.outbound.client import Response
from portal.demo.weekly import SEED, WEEKLY, random_admissions, weeks_over
from scoring.sources.editing import add_source

_PATH = "/resource/demo-hosp.json"
_URL = f"https://agency.demo.invalid{_PATH}"
_MOST_ROWS_ON_A_PAGE = 50
# By their positions, late reports raise the last weeks of the demo's truth. So the first fetch has news.
_REVISIONS = {3: 1.01, 4: 1.03, 5: 1.04}


def add_demo_source(challenge: Challenge) -> None:
    """Give the weekly demo a source of its admissions."""
    given = {
        "name": "Admissions from the demo agency",
        "url": _URL,
        "schedule": "0 14 * * 3",
        "recipe": {
            "target": "admissions",
            "column": ["date=week_end", "location=state", "count=new_admissions"],
            "where": ["age_group=All"],
        },
    }
    add_source(challenge, given, None)


def answer(url: str) -> Response:
    """Return the page of the agency's table that the address asks for, or a 404."""
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    offset = query.get("$offset", "0")
    challenge = Challenge.objects.filter(slug=WEEKLY).first()
    if challenge is None or parts.path != _PATH or not offset.isdecimal():
        return Response(url, HTTPStatus.NOT_FOUND, Message(), b"")
    page = _rows(challenge)[int(offset) :][:_MOST_ROWS_ON_A_PAGE]
    return Response(url, HTTPStatus.OK, Message(), json.dumps(page).encode())


def _rows(challenge: Challenge) -> list[dict[str, str]]:
    """Return the agency's table, which has the challenge's weeks that are over."""
    definition = challenge.definition
    question = definition.questions[0]
    admissions = random_admissions(definition, np.random.default_rng(SEED))
    today = timezone.localdate(timezone=challenge.zone)
    rows = []
    for week, week_end in enumerate(weeks_over(definition, today)):
        for state, series in zip(question.location_index.names, admissions.tolist(), strict=True):
            total = round(series[week + 1] * _REVISIONS.get(week, 1))
            for age_group, count in (("All", total), ("65+", total // 2)):
                row = {"week_end": f"{week_end}T00:00:00.000", "state": state, "age_group": age_group}
                rows.append(row | {"new_admissions": str(count)})
    return rows
