"""The Submit page and the pages of single uploads."""

from collections import defaultdict
from typing import Any

from django import forms
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from challenges.access import get_challenge, get_round, organizer_page
from challenges.deadlines import on_time, registration_deadline, team_deadlines
from challenges.enrollment import choose_enrollment
from challenges.forms import ForModelForm
from challenges.models import Challenge, Enrollment
from challenges.organizer import action_page
from submissions import access, intake
from submissions.counting import counting_ids
from submissions.models import Check, Submission
from submissions.summary import summarise
from teams.accounts import signed_in
from teams.models import Team
from web.forms import UploadField, bind, done, form_page, reason_field
from web.refusals import invalid
from web.uploads import arrival_time, read_upload
from web.waiting import wait_until

# Most verdicts come within this, which saves the page a second request.
_BRIEF_WAIT = 2


def _round_rows(challenge: Challenge, team: Team, enrollment: Enrollment | None) -> list[dict[str, Any]]:
    now = timezone.now()
    versions = defaultdict(list)
    for submission in enrollment.submissions.all() if enrollment else []:
        versions[submission.round_id].append(submission)
    counts = counting_ids(challenge, enrollment=enrollment) if enrollment else set()
    deadlines = team_deadlines(challenge, team)
    current = min(
        (round for round, at in deadlines.items() if on_time(now, at)),
        key=deadlines.__getitem__,
        default=None,
    )
    rows, standing = [], None
    for round, deadline in deadlines.items():
        own = next((version for version in versions[round.pk] if version.pk in counts), None)
        is_open = on_time(now, deadline)
        rows.append(
            {
                "round": round,
                "deadline": deadline,
                "extended": deadline != round.closes_at,
                "when": "current" if round == current else "future" if is_open else "previous",
                "is_open": is_open,
                "can_submit": is_open and enrollment and enrollment.status == Enrollment.Status.APPROVED,
                "versions": versions[round.pk],
                "counting": own,
                "carried_from": standing if not own and challenge.definition.scoring.carry_forward else None,
            }
        )
        standing = round if own else standing
    return rows


@never_cache
@login_required
def submit(request: HttpRequest, slug: str) -> HttpResponse:
    challenge, team = get_challenge(request.user, slug), signed_in(request.user)
    own = list(challenge.enrollments.filter(team=team))
    enrollment = next((row for row in own if row.model == request.GET.get("model")), own[0] if own else None)
    context = {
        "challenge": challenge,
        "title": "Submit",
        "enrollment": enrollment,
        "enrollments": own,
        "registration_open": on_time(timezone.now(), registration_deadline(challenge)),
        "rows": _round_rows(challenge, team, enrollment),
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
            choose_enrollment(challenge, team, model), chosen, file, received_at, retry_key=retry_key
        )
    wait_until(judged.is_finished, _BRIEF_WAIT)
    return redirect(judged)


def _verdict_page(request: HttpRequest, judged: Submission | Check, **context: Any) -> HttpResponse:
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
        context["row"] = next(
            row for row in _round_rows(challenge, enrollment.team, enrollment) if row["round"] == judged.round
        )
    return render(request, "submissions/update.html", context)


@never_cache
@login_required
def submission(request: HttpRequest, id: int) -> HttpResponse:
    found = access.get_submission(request.user, id)
    counts = found.pk in counting_ids(
        found.round.challenge, enrollment=found.enrollment_id, round=found.round_id
    )
    return _verdict_page(request, found, counts=counts, summary=summarise(found) if found.matrix else None)


@never_cache
@login_required
def check(request: HttpRequest, id: int) -> HttpResponse:
    return _verdict_page(request, access.get_check(request.user, id))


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
    title = f"Withdraw {enrollment.model} from round {round}?"
    return form_page(
        request, bind(request, forms.Form), act, title=title, intro=intro, submit="Withdraw the forecast"
    )


class EntryForm(ForModelForm):
    file = UploadField(label="The team's forecast")
    reason = reason_field()


@organizer_page
def enter(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        entered = intake.enter_for_team(
            data["enrollment"], data["round"], data["file"], arrival_time(request), organizer, data["reason"]
        )
        wait_until(entered.is_finished, _BRIEF_WAIT)
        return redirect(entered)

    intro = "The file is checked like any other, counts as on time, and is marked on the leaderboard."
    form = bind(request, EntryForm, challenge=challenge)
    return action_page(
        request, challenge, form, act, title="Enter a file for a team", intro=intro, submit="Enter it"
    )
