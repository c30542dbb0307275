"""An organizer's page with the steps of a rehearsal, and the pages of its scratch portal."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.middleware.csrf import get_token
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import Resolver404, resolve, reverse
from django.views.decorators.http import require_http_methods

from challenges.access import organizer_page
from challenges.deadlines import Schedule
from challenges.models import Challenge
from challenges.views.organizer import action_page
from exchange.rehearsal import running
from exchange.rehearsal.cast import ROLES, Role
from exchange.rehearsal.marking import marked
from exchange.rehearsal.models import Rehearsal
from exchange.rehearsal.scratch.browsing import Visit
from exchange.rehearsal.script import STEPS
from teams.models import Team
from web.forms import bind, done
from web.refusals import Refusal, not_found
from web.uploads import Upload, read_upload
from web.waiting import wait_until

# Most steps take less than this, which saves the page a reload.
_STEP_WAIT_SECONDS = 10
# Only these forms work in a rehearsal. Another could call an outside address, or be taken for a real edit.
_FORMS_THAT_WORK = ("upload", "upload-several", "withdraw", "describe", "type-description", "run-approve")
_HEADERS_PASSED_ON = ("Host", "X-Requested-With", "Idempotency-Key")


class StartForm(forms.Form):
    """Asks which round is to be rehearsed. It suggests the next one, or the first if all are over."""

    round = forms.ChoiceField(label="Round to play", help_text="It may lie in the future or in the past.")

    def __init__(self, *args: Any, challenge: Challenge, **options: Any) -> None:
        super().__init__(*args, **options)
        schedule = Schedule(challenge)
        field = self.fields["round"]
        assert isinstance(field, forms.ChoiceField)
        field.choices = [(round.key, round.key) for round in schedule.rounds]
        field.initial = (schedule.next_round() or schedule.rounds[0]).key


@organizer_page
def steps(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show how far the challenge's rehearsal has come, and start it, play its next step or end it."""
    rehearsal = running.rehearsal_of(challenge)
    if "end" in request.POST:
        # A page that shows an earlier rehearsal does not end this one.
        if rehearsal and request.POST["end"] != str(rehearsal.pk):
            return redirect("run-rehearsal", challenge.slug)
        running.end(Rehearsal.objects.filter(challenge=challenge))
        return done(
            request, "The rehearsal has ended, and all of it is deleted.", "run-rehearsal", challenge.slug
        )
    if rehearsal is None and "step" not in request.POST:
        return _start_page(request, challenge)
    if request.method == "POST":
        if rehearsal and request.POST.get("step") == str(len(rehearsal.scenes)):
            running.advance(rehearsal, len(rehearsal.scenes))
            wait_until(rehearsal.is_finished, _STEP_WAIT_SECONDS)
        return redirect("run-rehearsal", challenge.slug)
    assert rehearsal
    position = len(rehearsal.scenes)
    context = {
        "challenge": challenge,
        "title": "Rehearsal",
        "rehearsal": rehearsal,
        "steps": _steps_shown(challenge, rehearsal),
        "position": position,
        "next_step": STEPS[position] if position < len(STEPS) else None,
        "is_playing": rehearsal.state in Rehearsal.UNFINISHED,
        "is_outdated": rehearsal.revision != challenge.revision,
    }
    return render(request, "organizer/rehearsal/steps.html", context)


def _start_page(request: HttpRequest, challenge: Challenge) -> HttpResponse:
    """Show the form that starts a rehearsal."""

    def act(data: dict[str, Any]) -> HttpResponse:
        """Start the rehearsal, and wait a little for its first step."""
        rehearsal = running.start(challenge, data["round"])
        wait_until(rehearsal.is_finished, _STEP_WAIT_SECONDS)
        return redirect("run-rehearsal", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, StartForm, challenge=challenge),
        act,
        template="organizer/rehearsal/start.html",
        title="Rehearsal",
        steps=STEPS,
        submit=STEPS[0].action,
    )


def _steps_shown(challenge: Challenge, rehearsal: Rehearsal) -> list[dict[str, Any]]:
    """Return each step's title and, if it is done, its scene with the addresses of its links."""
    shown: list[dict[str, Any]] = [{"title": step.title} for step in STEPS]
    for step, scene in zip(shown, rehearsal.scenes, strict=False):
        links = []
        for link in scene["links"]:
            role = ROLES[link["role"]]
            links.append(
                {"label": link["label"], "role": role, "url": _prefix(challenge, role) + link["path"]}
            )
        step |= {**scene, "links": links, "is_done": True}
    return shown


def _prefix(challenge: Challenge, role: Role) -> str:
    """Return the address under which the site serves the scratch portal's pages, as the role sees them."""
    return reverse("run-rehearsal-page", args=[challenge.slug, role.key])


@require_http_methods(["GET", "HEAD", "POST"])
@organizer_page
def scratch_page(request: HttpRequest, challenge: Challenge, organizer: Team, path: str) -> HttpResponse:
    """Show a page of the scratch portal. The path is a role's key, and then the page's address."""
    rehearsal = running.rehearsal_of(challenge)
    if rehearsal is None or not rehearsal.file:
        return _turn_back(request, challenge, "That page was part of a rehearsal, which has ended.")
    role_key, _, rest = path.partition("/")
    if role_key not in ROLES:
        raise not_found("page")
    role = ROLES[role_key]
    page = "/" + rest.lstrip("/")
    route = _route_of(page)
    if route.startswith("run-rehearsal"):
        return redirect("run-rehearsal", challenge.slug)
    if request.method == "POST" and route not in _FORMS_THAT_WORK:
        text = "That form does nothing in a rehearsal. You can approve teams, and send their files."
        return _turn_back(request, challenge, text)

    get_token(request)  # This makes sure that the browser has a CSRF secret.
    visit = Visit(
        role=role,
        prefix=_prefix(challenge, role),
        path=page,
        query=request.META.get("QUERY_STRING", ""),
        headers={name: request.headers[name] for name in _HEADERS_PASSED_ON if name in request.headers},
        csrf_secret=request.META["CSRF_COOKIE"],
        form=_posted_form(request) if request.method == "POST" else None,
    )
    reply = running.pass_on(rehearsal, visit)
    page_with_query = f"{page}?{visit.query}".removesuffix("?")
    context = {
        "challenge": challenge,
        "role": role,
        "time": reply.time,
        "others": [
            (other, _prefix(challenge, other) + page_with_query) for other in ROLES.values() if other != role
        ],
    }
    return marked(reply, page, render_to_string("organizer/rehearsal/banner.html", context))


def _route_of(page: str) -> str:
    """Return the name of the route that has that address, or "" if none has."""
    try:
        return resolve(page).view_name
    except Resolver404:
        return ""


def _posted_form(request: HttpRequest) -> dict[str, list[str | Upload]]:
    """Return the values and the files that were posted, by the name of their field."""
    form: dict[str, list[str | Upload]] = {name: list(values) for name, values in request.POST.lists()}
    # The site has checked the token, and by it that the form does not act twice.
    form.pop("csrfmiddlewaretoken", None)
    for name in request.FILES:
        form[name] = [read_upload(file) for file in request.FILES.getlist(name)]
    return form


def _turn_back(request: HttpRequest, challenge: Challenge, text: str) -> HttpResponse:
    """Lead back to the rehearsal's own page, with the text as a warning. A script gets it as a refusal."""
    if "X-Requested-With" in request.headers:
        raise Refusal("not_in_a_rehearsal", text, 409)
    messages.warning(request, text)
    return redirect("run-rehearsal", challenge.slug)
