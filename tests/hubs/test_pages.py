"""Every page and download, for every kind."""

import datetime as dt

import numpy as np
import pytest
from django.utils import timezone

from challenges.editor.sections import SECTIONS
from challenges.edits.loading import create_challenge
from challenges.models import Challenge
from exchange.exports import EXPORTS
from formats.definition_files import build_definition
from formats.definitions.sections import PAGES
from portal.demo.weekly import add_weekly
from results.boards.breakdowns import BREAKDOWNS
from results.views import reports as results_pages
from submissions.models import Submission
from tests.formats.truth_tables import weekly
from tests.support import body, browser


@pytest.mark.slow
def test_every_page_works_for_every_question_of_the_demo(organizer, clock):
    add_weekly(np.random.default_rng(0), timezone.now().date())
    challenge, client = Challenge.objects.get(), browser(organizer)
    rounds, model = challenge.definition.round_ids, challenge.enrollments.first().pk
    assert challenge.rounds.get(key=rounds[6]).closes_at - timezone.now() < dt.timedelta(days=8)
    paths = [f"/challenges/demo-weekly/{page}/" for page in (*PAGES[1:], "submit")]
    paths += [f"/admin/run/demo-weekly/{page}" for page in ("", "teams/", "truth/", "exclusions/", "setup/")]
    paths += [f"/admin/run/demo-weekly/setup/{name}/" for name in SECTIONS.keys() - {"cells"}]
    paths += [f"/submissions/{Submission.objects.last().pk}/"]
    paths += [f"/api/v1/challenges/demo-weekly/exports/{what}.parquet" for what in EXPORTS]
    pages = [
        "?",
        f"?round={rounds[1]}&",
        "locations/1/?",
        f"models/{model}/?",
        "models/ensemble/?",
        f"reports/{rounds[1]}/?",
        "map.csv?",
    ]
    pages += [f"breakdown/?by={by}&" for by in BREAKDOWNS] + [f"exports/{what}.csv?" for what in EXPORTS]
    pages += [f"map/?layer={layer}&round={rounds[1]}&" for layer in ("forecast", "truth", "skill")]
    for question in challenge.definition.questions:
        query = f"target={question.target_names[0]}&output_type={question.output_type}"
        paths += [f"/challenges/demo-weekly/results/{page}{query}" for page in pages]
    responses = {path: client.get(path) for path in paths}
    assert [
        path for path, response in responses.items() if response.status_code != 200 or not body(response)
    ] == []


def test_a_rounds_report_ranks_one_target_where_the_leaderboard_does(organizer, clock, monkeypatch):
    fields = (
        weekly(targets=[{"name": "Admissions"}, {"name": "Deaths"}])
        .questions[0]
        .model_dump(exclude_unset=True)
    )
    fields = {name: fields[name] for name in ("unit", "targets", "periods")}
    questions = [fields | {"kind": "quantiles", "levels": [0.25, 0.5, 0.75]}, fields | {"kind": "mean"}]
    shared = weekly().model_dump(include={"slug", "title", "locations", "rounds", "eligibility"})
    create_challenge(build_definition(shared | {"questions": questions}), None, is_open=True)
    ranked, rank = [], results_pages.leaderboard
    monkeypatch.setattr(
        results_pages, "leaderboard", lambda scored: ranked.append(scored.selection.target) or rank(scored)
    )
    assert (
        browser(organizer).get("/admin/run/tiny/results/reports/2026-11-04/?target=Deaths").status_code == 200
    )
    assert ranked == ["Deaths"]
