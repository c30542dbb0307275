"""The Submit page and the pages of single uploads."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.http import urlencode
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, get_challenge, get_round, organizes
from challenges.deadlines import Schedule, registration_is_open
from challenges.deadlines.hindsight import is_second_chance
from challenges.models import Challenge, Enrollment, Round
from challenges.participants.enrollment import choose_enrollment
from challenges.views.chosen_model import chosen_among, query_for, query_for_viewer, submit_url
from formats.grid import describe_periods
from submissions import intake
from submissions.completeness import completeness
from submissions.counting import counting, counts, why_not_counting
from submissions.misnamed import choices_for
from submissions.models import Check, Submission
from submissions.refused_files import recall_refusals, remember_refusals
from submissions.sorting import submit_several
from submissions.summary import summarise
from submissions.withdrawals import consequences_of_withdrawing
from teams.accounts import signed_in
from teams.models import Team
from web.forms import bind, form_page
from web.refusals import invalid
from web.uploads import arrival_time, read_upload, several_files
from web.waiting import BRIEF_WAIT

# A longer number might not fit in the database's integers.
_MOST_DIGITS_OF_ID = 17


def _round_rows(
    challenge: Challenge,
    schedule: Schedule,
    team: Team,
    enrollment: Enrollment | None,
    rounds: Sequence[Round],
) -> list[dict[str, Any]]:
    """Return what the Submit page shows of each round: its deadline, the files, and what the team may do."""
    definition = challenge.definition
    versions = defaultdict(list)
    if enrollment:
        for submission in enrollment.submissions.filter(round__in=rounds).latest_first():
            versions[submission.round_id].append(submission)
    takes_part = enrollment is not None and enrollment.status != Enrollment.Status.REJECTED
    counted = {}
    if enrollment and takes_part:
        counted = counting(challenge, enrollment=enrollment).get(enrollment.pk, {})
    current_round = schedule.next_round(team.pk)
    rows = []
    for round in rounds:
        deadline = schedule.deadline(round, team.pk)
        is_open = schedule.is_open(round, team.pk)
        has_opened = schedule.has_opened(round)
        standing_forecast = completeness(definition, counted, round.key)
        lacking = standing_forecast.lacking
        will_hold = is_open and is_second_chance(round, schedule.now)
        held = [version for version in versions[round.pk] if version.awaits_admission]
        # In a second chance, only held files can be withdrawn.
        has_file_to_withdraw = bool(held) if will_hold else round.key in counted
        if round == current_round:
            when = "current"
        elif is_open:
            when = "future"
        else:
            when = "previous"
        rows.append(
            {
                "round": round,
                "deadline": deadline,
                "extended": deadline != round.closes_at,
                "when": when,
                "is_open": is_open,
                "opens_at": None if has_opened else round.opens_at,
                "can_submit": is_open and takes_part and has_opened,
                "can_withdraw": is_open and has_file_to_withdraw,
                "will_hold": will_hold,
                "versions": versions[round.pk],
                "last_was_rejected": _was_rejected_last(versions[round.pk]),
                "counting": counted.get(round.key),
                "held": held,
                "carried_from": standing_forecast.rounds,
                "lacking": describe_periods(definition, lacking) if lacking else "",
            }
        )
    return rows


def _was_rejected_last(versions: Sequence[Submission]) -> bool:
    """Return whether the latest of a round's files, which comes first, was rejected."""
    return bool(versions) and versions[0].status == Submission.Status.REJECTED


@never_cache
@login_required
def submit(request: HttpRequest, slug: str) -> HttpResponse:
    """Show the Submit page, with the rounds of one of the team's models and the files sent for them."""
    challenge = get_challenge(request.user, slug)
    team = signed_in(request.user)
    models = list(challenge.enrollments.filter(team=team))
    enrollment = chosen_among(models, request.GET.get("model", ""))
    schedule = Schedule(challenge)
    if models and not enrollment:
        return _ask_for_model(request, challenge, schedule, models)
    shown_rounds, other_rounds = schedule.in_view(team.pk, request.GET.get("round", ""))
    context = {
        "challenge": challenge,
        "title": "Submit",
        "other_rounds": other_rounds,
        "enrollment": enrollment,
        "enrollments": models,
        "model_query": query_for(enrollment.model) if enrollment else "",
        "registration_open": registration_is_open(challenge),
        "rows": _round_rows(challenge, schedule, team, enrollment, shown_rounds),
        "now": timezone.now(),
    }
    return render(request, "submissions/submit.html", context)


def _ask_for_model(
    request: HttpRequest, challenge: Challenge, schedule: Schedule, models: Sequence[Enrollment]
) -> HttpResponse:
    """Show the page that stands in for the Submit page while the team has not said which model it means."""
    team_id = models[0].team_id
    round_key = request.GET.get("round", "")
    next_round = schedule.next_round(team_id)
    choices = []
    for model in models:
        rows = _round_rows(challenge, schedule, model.team, model, [next_round]) if next_round else []
        choices.append((model, submit_url(challenge, model, round_key), rows[0] if rows else None))
    context = {
        "challenge": challenge,
        "title": "Submit",
        "unknown_model": request.GET.get("model", "")[:50],
        "choices": choices,
        "next_round": next_round,
        "next_deadline": schedule.deadline(next_round, team_id) if next_round else None,
    }
    return render(request, "submissions/choose_model.html", context)


@require_POST
@login_required
def upload(request: HttpRequest, slug: str, round: str) -> HttpResponse:
    """Take a file from the Submit page, or the choice of a model for a misnamed one, and show the verdict."""
    received_at = arrival_time(request)
    team = signed_in(request.user)
    chosen_round = get_round(get_challenge(request.user, slug), round)
    judged: Submission | Check
    if "misnamed" in request.POST:
        judged = _take_misnamed(request, team, chosen_round, received_at)
    else:
        judged = _take_file(request, team, chosen_round, received_at)
    judged.await_verdict(BRIEF_WAIT)
    return redirect(judged)


def _take_file(
    request: HttpRequest, team: Team, round: Round, received_at: dt.datetime
) -> Submission | Check:
    """Store the request's file as a submission or a check.

    It refuses a request without exactly one file. The bytes are let go on return, since hundreds of requests
    may be waiting.
    """
    sent = request.FILES.getlist("file")
    if not sent:
        raise invalid("Choose a file first.")
    if len(sent) > 1:
        raise several_files(len(sent))
    file = read_upload(sent[0])
    model = request.POST.get("model", "")
    if request.POST.get("action") == "check":
        return intake.check_only(team, round, file, received_at, model)
    enrollment = choose_enrollment(round.challenge, team, model)
    key_of_page = request.headers.get("Idempotency-Key", "")
    key = intake.renewed_retry_key(enrollment, round, file, key_of_page, received_at)
    return intake.submit_forecast(enrollment, round, file, received_at, retry_key=key, allow_pending=True)


def _take_misnamed(request: HttpRequest, team: Team, round: Round, received_at: dt.datetime) -> Submission:
    """Submit a stored, misnamed file again for the model that the team has chosen.

    It raises a 404 unless the request names one of the team's own misnamed files of this round.
    """
    misnamed_id = request.POST["misnamed"]
    offered = Submission.objects.filter(enrollment__team=team, round=round).exclude(named_for="")
    misnamed = first_or_404(offered, "submission", pk=misnamed_id if _is_id(misnamed_id) else None)
    enrollment = choose_enrollment(round.challenge, team, request.POST.get("model", ""))
    return intake.submit_misnamed(misnamed, enrollment, received_at)


def _is_id(text: str) -> bool:
    """Return whether the text could be the id of a row in the database."""
    return text.isascii() and text.isdecimal() and len(text) <= _MOST_DIGITS_OF_ID


@never_cache
@login_required
def upload_several(request: HttpRequest, slug: str) -> HttpResponse:
    """Submit several files on a POST, and show the verdicts of the submissions in `?id=` on a GET."""
    received_at = arrival_time(request)
    challenge = get_challenge(request.user, slug)
    team = signed_in(request.user)
    model_query = query_for(request.GET.get("model", ""))
    if request.method == "POST":
        uploads = list(map(read_upload, request.FILES.getlist("file")))
        sent, refused = submit_several(challenge, team, uploads, received_at)
        batch = remember_refusals(request, refused)
        del uploads  # Hundreds of requests may be waiting, so none keeps its bytes.
        until = time.monotonic() + BRIEF_WAIT
        for submission in sent:
            submission.await_verdict(until - time.monotonic())
        ids_query = urlencode({"id": [submission.pk for submission in sent]}, doseq=True)
        refusals_query = urlencode({"refused": batch}) if batch else ""
        query = "&".join(filter(None, [ids_query, refusals_query, model_query]))
        return redirect(f"{request.path}?{query}")
    ids = list(filter(_is_id, request.GET.getlist("id")))
    submissions = Submission.objects.filter(pk__in=ids, enrollment__team=team, round__challenge=challenge)
    verdicts = []
    for submission in submissions.order_by("file_name"):
        # Only an accepted file has a matrix.
        explanation = why_not_counting(submission) if submission.matrix else ""
        verdicts.append((submission, explanation))
    context = {
        "challenge": challenge,
        "title": "Your files",
        "model_query": model_query,
        "verdicts": verdicts,
        "refused": recall_refusals(request, request.GET.get("refused", "")),
    }
    return render(request, "submissions/several.html", context)


def verdict_page(request: HttpRequest, judged: Submission | Check, **context: Any) -> HttpResponse:
    """Show an upload's verdict. The Submit page's script gets only the pieces that it swaps in."""
    challenge = judged.round.challenge
    if isinstance(judged, Check):
        is_viewers_file = True
        model_query = query_for(judged.model)
    else:
        is_viewers_file = judged.enrollment.team_id == request.user.pk
        model_query = query_for_viewer(request.user, judged.enrollment)
    context |= {
        "upload": judged,
        "challenge": challenge,
        "is_check": isinstance(judged, Check),
        "title": str(judged),
        "model_query": model_query,
        "offers_other_model": is_viewers_file and judged.named_for,
    }
    if isinstance(judged, Submission) and context["offers_other_model"]:
        context["model_choices"] = choices_for(judged)
    if "X-Requested-With" not in request.headers:
        return render(request, "submissions/upload.html", context)
    if isinstance(judged, Submission):
        enrollment = judged.enrollment
        (row,) = _round_rows(challenge, Schedule(challenge), enrollment.team, enrollment, [judged.round])
        context["enrollment"] = enrollment
        context["row"] = row
    return render(request, "submissions/update.html", context)


def submission_context(request: HttpRequest, submission: Submission) -> dict[str, Any]:
    """Return the extra context for an accepted submission's `verdict_page`, or {} for any other.

    It has the summary, the reason why the file does not count, the team's other models that have the same
    file, and whether the viewer may admit or hold it.
    """
    if not submission.matrix:
        return {}
    return {
        "why_not_counting": why_not_counting(submission),
        "same_file_models": _other_models_with_the_file(submission),
        "summary": summarise(submission),
        "can_admit": bool(submission.sent_after) and organizes(request.user, submission.round.challenge),
    }


def _other_models_with_the_file(submission: Submission) -> list[str]:
    """Return the team's other models for which the very same bytes count in the submission's round."""
    same_bytes = Submission.objects.filter(
        round=submission.round, sha256=submission.sha256, enrollment__team=submission.enrollment.team_id
    )
    others = same_bytes.exclude(enrollment=submission.enrollment_id).select_related("enrollment")
    return [other.enrollment.model for other in others if counts(other)]


class _WithdrawalForm(forms.Form):
    """The question whether to withdraw. It knows the last file that had come when its page was opened."""

    last_seen = forms.IntegerField(required=False, widget=forms.HiddenInput)


@login_required
def withdraw(request: HttpRequest, slug: str, round: str) -> HttpResponse:
    """Ask a team to confirm that it withdraws a model's forecast for a round, and then do so."""
    challenge = get_challenge(request.user, slug)
    chosen_round = get_round(challenge, round)
    enrollment = choose_enrollment(challenge, signed_in(request.user), request.GET.get("model", ""))

    only_held = is_second_chance(chosen_round, timezone.now())
    consequences = [] if only_held else consequences_of_withdrawing(enrollment, chosen_round)
    back_url = submit_url(challenge, enrollment, round)
    versions = enrollment.submissions.filter(round=chosen_round).exclude(status=Submission.Status.REJECTED)
    last = versions.order_by("pk").last()

    def act(data: dict[str, Any]) -> HttpResponse:
        """Withdraw the forecast, and return to the Submit page. Ask again if a file has come since."""
        if last and data["last_seen"] is not None and last.pk > data["last_seen"]:
            news = f"Nothing was withdrawn, since {last.file_name} was uploaded after you opened this page."
            messages.warning(request, f"{news} To withdraw that file too, press the button again.")
            return redirect(request.get_full_path())
        intake.withdraw(enrollment, chosen_round, arrival_time(request))
        if only_held:
            outcome = f"The held files of {enrollment.model} for round {round} are withdrawn."
        else:
            outcome = f"The forecast of {enrollment.model} for round {round} is withdrawn."
        messages.success(request, " ".join([outcome, *consequences]))
        return redirect(back_url)

    return form_page(
        request,
        bind(request, _WithdrawalForm, initial={"last_seen": last.pk if last else 0}),
        act,
        template="submissions/withdraw.html",
        challenge=challenge,
        title=f"Withdraw {enrollment.model} from round {round}?",
        model_query=query_for(enrollment.model),
        only_held=only_held,
        consequences=consequences,
        back_url=back_url,
    )
