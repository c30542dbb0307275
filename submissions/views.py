"""The Submit page and the pages of single uploads."""

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.http import urlencode
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from challenges.access import get_challenge, get_round, organizes
from challenges.deadlines import Schedule, registration_is_open
from challenges.deadlines.hindsight import is_second_chance
from challenges.enrollment import choose_enrollment
from challenges.models import Challenge, Enrollment, Round
from formats.grid import describe_periods
from submissions import intake
from submissions.counting import LATEST_FIRST, counting, why_not_counting
from submissions.coverage import coverage
from submissions.models import Check, Submission
from submissions.sorting import submit_several
from submissions.summary import summarise
from teams.accounts import signed_in
from teams.models import Team
from web.forms import bind, done, form_page
from web.refusals import invalid
from web.uploads import arrival_time, read_upload
from web.waiting import BRIEF_WAIT


def _round_rows(
    challenge: Challenge,
    schedule: Schedule,
    team: Team,
    enrollment: Enrollment | None,
    rounds: Sequence[Round],
) -> list[dict[str, Any]]:
    definition = challenge.definition
    versions = defaultdict(list)
    if enrollment:
        for submission in enrollment.submissions.filter(round__in=rounds).order_by(*LATEST_FIRST):
            versions[submission.round_id].append(submission)
    takes_part = enrollment is not None and enrollment.status != Enrollment.Status.REJECTED
    counted = (
        counting(challenge, enrollment=enrollment).get(enrollment.pk, {}) if enrollment and takes_part else {}
    )
    current, rows = schedule.next_round(team.pk), []
    for round in rounds:
        deadline, is_open = schedule.deadline(round, team.pk), schedule.is_open(round, team.pk)
        covered = coverage(definition, counted, round.key)
        will_hold = is_open and is_second_chance(round, schedule.now)
        held = [version for version in versions[round.pk] if version.awaits_admission]
        rows.append(
            {
                "round": round,
                "deadline": deadline,
                "extended": deadline != round.closes_at,
                "when": "current" if round == current else "future" if is_open else "previous",
                "is_open": is_open,
                "opens_at": None if schedule.has_opened(round) else round.opens_at,
                "can_submit": is_open and takes_part and schedule.has_opened(round),
                "can_withdraw": is_open and (held if will_hold else round.key in counted),
                "will_hold": will_hold,
                "versions": versions[round.pk],
                "counting": counted.get(round.key),
                "held": held,
                "carried_from": covered.rounds,
                "lacking": covered.lacking and describe_periods(definition, covered.lacking),
            }
        )
    return rows


@never_cache
@login_required
def submit(request: HttpRequest, slug: str) -> HttpResponse:
    challenge, team = get_challenge(request.user, slug), signed_in(request.user)
    own = list(challenge.enrollments.filter(team=team))
    enrollment = next((row for row in own if row.model == request.GET.get("model")), own[0] if own else None)
    schedule = Schedule(challenge)
    shown, others = schedule.in_view(team.pk, request.GET.get("round", ""))
    context = {
        "challenge": challenge,
        "title": "Submit",
        "other_rounds": others,
        "enrollment": enrollment,
        "enrollments": own,
        "registration_open": registration_is_open(challenge),
        "rows": _round_rows(challenge, schedule, team, enrollment, shown),
        "now": timezone.now(),
    }
    return render(request, "submissions/submit.html", context)


@require_POST
@login_required
def upload(request: HttpRequest, slug: str, round: str) -> HttpResponse:
    received_at = arrival_time(request)
    challenge, team = get_challenge(request.user, slug), signed_in(request.user)
    chosen, model = get_round(challenge, round), request.POST.get("model", "")
    if "file" not in request.FILES:
        raise invalid("Choose a file first.")
    file = read_upload(request.FILES.getlist("file")[0])
    judged: Submission | Check
    if request.POST.get("action") == "check":
        judged = intake.check_only(team, chosen, file, received_at, model)
    else:
        retry_key = request.headers.get("Idempotency-Key", "")
        judged = intake.submit_forecast(
            choose_enrollment(challenge, team, model),
            chosen,
            file,
            received_at,
            retry_key=retry_key,
            allow_pending=True,
        )
    del file  # Hundreds of requests may be waiting, so none keeps its bytes.
    judged.await_verdict(BRIEF_WAIT)
    return redirect(judged)


@never_cache
@login_required
def upload_several(request: HttpRequest, slug: str) -> HttpResponse:
    """A POST submits several files. A GET shows the verdicts of the submissions in `?id=`."""
    received_at = arrival_time(request)
    challenge, team = get_challenge(request.user, slug), signed_in(request.user)
    if request.method == "POST":
        uploads = list(map(read_upload, request.FILES.getlist("file")))
        sent, refused = submit_several(challenge, team, uploads, received_at)
        request.session["refused_files"] = refused
        del uploads  # Hundreds of requests may be waiting, so none keeps its bytes.
        until = time.monotonic() + BRIEF_WAIT
        for submission in sent:
            submission.await_verdict(until - time.monotonic())
        return redirect(f"{request.path}?{urlencode({'id': [own.pk for own in sent]}, doseq=True)}")
    ids = [
        text for text in request.GET.getlist("id") if text.isascii() and text.isdecimal() and len(text) < 18
    ]
    own = Submission.objects.filter(pk__in=ids, enrollment__team=team, round__challenge=challenge)
    context = {
        "challenge": challenge,
        "title": "Your files",
        "verdicts": [(row, row.matrix and why_not_counting(row)) for row in own.order_by("file_name")],
        "refused": request.session.get("refused_files", []),
    }
    return render(request, "submissions/several.html", context)


def verdict_page(request: HttpRequest, judged: Submission | Check, **context: Any) -> HttpResponse:
    """For the Submit page's script, only the parts that it swaps in."""
    challenge = judged.round.challenge
    context |= {
        "upload": judged,
        "challenge": challenge,
        "is_check": isinstance(judged, Check),
        "title": str(judged),
    }
    if "X-Requested-With" not in request.headers:
        return render(request, "submissions/upload.html", context)
    if isinstance(judged, Submission):
        enrollment = context["enrollment"] = judged.enrollment
        (context["row"],) = _round_rows(
            challenge, Schedule(challenge), enrollment.team, enrollment, [judged.round]
        )
    return render(request, "submissions/update.html", context)


def submission_context(request: HttpRequest, found: Submission) -> dict[str, Any]:
    """For `verdict_page`, what is said of an accepted file."""
    if not found.matrix:
        return {}
    return {
        "why_not_counting": why_not_counting(found),
        "summary": summarise(found),
        "can_admit": found.sent_after and organizes(request.user, found.round.challenge),
    }


@login_required
def withdraw(request: HttpRequest, slug: str, round: str) -> HttpResponse:
    challenge = get_challenge(request.user, slug)
    chosen = get_round(challenge, round)
    enrollment = choose_enrollment(challenge, signed_in(request.user), request.GET.get("model", ""))

    def act(data: dict[str, Any]) -> HttpResponse:
        intake.withdraw(enrollment, chosen, arrival_time(request))
        return done(
            request, f"The forecast of {enrollment.model} for round {round} is withdrawn.", "submit", slug
        )

    intro = (
        "No version that you have sent for this round will count. You can upload again until the deadline."
    )
    if is_second_chance(chosen, timezone.now()):
        intro = (
            "The round's results have been public, so only files that wait for an organizer are withdrawn."
        )
    title = f"Withdraw {enrollment.model} from round {round}?"
    return form_page(
        request, bind(request, forms.Form), act, title=title, intro=intro, submit="Withdraw the forecast"
    )
