"""The organizer's pages for webhooks."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from challenges.access import first_or_404, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from teams.models import Team
from web.forms import bind, done
from web.waiting import BRIEF_WAIT, wait_until
from webhooks import editing
from webhooks.models import Event, Webhook
from webhooks.sending import SECONDS_TO_ANSWER

_DELIVERIES_ON_A_PAGE = 50


class WebhookForm(forms.Form):
    """The address of a new webhook, and what it is told."""

    url = forms.CharField(label="Address", max_length=editing.LONGEST_URL, widget=forms.URLInput)
    events = forms.MultipleChoiceField(
        label="Tell it when",
        choices=[(event.value, f"{event.label} ({event.value})") for event in Event],
        initial=Event.values,
        widget=forms.CheckboxSelectMultiple,
    )


def _get_webhook(challenge: Challenge, id: int) -> Webhook:
    """Return the challenge's webhook with that id, or refuse with a 404."""
    return first_or_404(challenge.webhooks.all(), "webhook", pk=id)


def _render_webhook(request: HttpRequest, webhook: Webhook, secret: str = "") -> HttpResponse:
    """Render a webhook's page, with its log and perhaps its secret."""
    page = Paginator(webhook.deliveries.all(), _DELIVERIES_ON_A_PAGE).get_page(request.GET.get("page"))
    context = {
        "challenge": webhook.challenge,
        "title": f"Webhook to {webhook}",
        "webhook": webhook,
        "page": page,
        "secret": secret,
    }
    return render(request, "organizer/webhooks/webhook.html", context)


@organizer_page
def webhook_list(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """List the webhooks, and add one when asked."""

    def add(data: dict[str, Any]) -> HttpResponse:
        """Add the webhook, and show its secret this one time."""
        return _render_webhook(
            request, *editing.add_webhook(challenge, data["url"], data["events"], organizer)
        )

    return action_page(
        request,
        challenge,
        bind(request, WebhookForm),
        add,
        template="organizer/webhooks/list.html",
        title="Webhooks",
        submit="Add the webhook",
    )


@organizer_page
def webhook_page(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Show a webhook with its log of deliveries."""
    return _render_webhook(request, _get_webhook(challenge, id))


@organizer_page
@require_POST
def send_test(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Send the test event, and say what became of it."""
    delivery = editing.send_test(_get_webhook(challenge, id), SECONDS_TO_ANSWER + BRIEF_WAIT)
    if delivery.status == "delivered":
        messages.success(request, "The test was delivered.")
    elif delivery.last_error:
        messages.error(request, f"The test failed. {delivery.last_error}")
    else:
        messages.warning(request, "The test is waiting for a worker.")
    return redirect("run-webhook", challenge.slug, id)


@organizer_page
@require_POST
def send_again(
    request: HttpRequest, challenge: Challenge, organizer: Team, id: int, delivery: int
) -> HttpResponse:
    """Try a failed delivery again now, and show the log."""
    chosen = first_or_404(_get_webhook(challenge, id).deliveries.all(), "delivery", pk=delivery)
    editing.send_again(chosen)
    wait_until(chosen.is_finished, BRIEF_WAIT)
    return redirect("run-webhook", challenge.slug, id)


@organizer_page
def delete(request: HttpRequest, challenge: Challenge, organizer: Team, id: int) -> HttpResponse:
    """Ask whether to delete a webhook, and then do so."""
    webhook = _get_webhook(challenge, id)

    def confirm(data: dict[str, Any]) -> HttpResponse:
        """Delete the webhook, and go back to the list."""
        editing.delete_webhook(webhook, organizer)
        return done(request, "The webhook is deleted.", "run-webhooks", challenge.slug)

    return action_page(
        request,
        challenge,
        bind(request, forms.Form),
        confirm,
        title=f"Delete the webhook to {webhook}?",
        intro="Its log goes too, and what has not been delivered never will be.",
        submit="Delete",
    )
