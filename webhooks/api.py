"""API routes for webhooks and their deliveries. All are for organizers."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_organized
from teams.models import Team
from web.api import WAIT, ListRoute, Route, Shape, paged, validated
from web.waiting import requested_wait
from webhooks import editing
from webhooks.models import Event, Webhook


class WebhookSerializer(Shape):
    """An address that is told of events."""

    id = serializers.IntegerField(read_only=True)
    url = serializers.CharField(max_length=editing.LONGEST_URL)
    events = serializers.ListField(
        child=serializers.CharField(),
        required=False,
        help_text=f"Any of {', '.join(Event.values)}. Without it, all of them.",
    )
    failing_since = serializers.DateTimeField(read_only=True, allow_null=True)
    gone = serializers.BooleanField(
        source="is_gone", read_only=True, help_text="It has answered 410, and waits for a test to succeed."
    )


class NewWebhook(WebhookSerializer):
    """A webhook that has just been added."""

    secret = serializers.CharField(read_only=True, help_text="It is not given again.")


class Attempt(Shape):
    """One attempt at a delivery."""

    at = serializers.DateTimeField()
    status = serializers.IntegerField(allow_null=True, help_text="The receiver's, if it answered.")
    error = serializers.CharField()


class DeliverySerializer(Shape):
    """One event on its way to one webhook."""

    id = serializers.IntegerField()
    event = serializers.CharField()
    message_id = serializers.CharField()
    body = serializers.CharField()
    status = serializers.CharField(help_text="pending, retrying, delivered or failed.")
    error = serializers.CharField(source="last_error")
    created_at = serializers.DateTimeField()
    retry_at = serializers.DateTimeField(allow_null=True)
    attempts = Attempt(source="attempts_made", many=True, help_text="The latest ones, in order.")


def _get_webhook(request: Request, slug: str, id: int) -> tuple[Webhook, Team]:
    """Return a webhook and its organizer, or refuse."""
    challenge, organizer = get_organized(request.user, slug)
    return first_or_404(challenge.webhooks.all(), "webhook", pk=id), organizer


class WebhookList(ListRoute):
    """A challenge's webhooks."""

    @extend_schema(summary="Organizer: webhooks", responses=WebhookSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the webhooks, without their secrets."""
        challenge, _ = get_organized(request.user, slug)
        return paged(request, challenge.webhooks.all(), WebhookSerializer)

    @extend_schema(summary="Organizer: add a webhook", request=WebhookSerializer, responses={201: NewWebhook})
    def post(self, request: Request, slug: str) -> Response:
        """Add a webhook, and give its secret this one time."""
        challenge, organizer = get_organized(request.user, slug)
        data = validated(request, WebhookSerializer)
        wanted = data.get("events", Event.values)
        webhook, secret = editing.add_webhook(challenge, data["url"], wanted, organizer)
        return Response({**WebhookSerializer(webhook).data, "secret": secret}, 201)


class WebhookDetail(Route):
    """One webhook."""

    @extend_schema(summary="Organizer: a webhook", responses=WebhookSerializer)
    def get(self, request: Request, slug: str, id: int) -> Response:
        """Return the webhook, without its secret."""
        webhook, _ = _get_webhook(request, slug, id)
        return Response(WebhookSerializer(webhook).data)

    @extend_schema(summary="Organizer: delete a webhook and its log", responses={204: None})
    def delete(self, request: Request, slug: str, id: int) -> Response:
        """Delete the webhook."""
        editing.delete_webhook(*_get_webhook(request, slug, id))
        return Response(status=204)


class SendTest(Route):
    """A test of a webhook."""

    @extend_schema(
        summary="Organizer: send a test event",
        description="200 with the result, even if that is `failed`. 202 while it is `pending`.",
        parameters=[WAIT],
        request=None,
        responses={200: DeliverySerializer, 202: DeliverySerializer},
    )
    def post(self, request: Request, slug: str, id: int) -> Response:
        """Send the event `webhook.test`, which is tried once."""
        webhook, _ = _get_webhook(request, slug, id)
        delivery = editing.send_test(webhook, requested_wait(request))
        return Response(DeliverySerializer(delivery).data, 202 if delivery.status == "pending" else 200)


class DeliveryList(ListRoute):
    """A webhook's log."""

    @extend_schema(
        summary="Organizer: a webhook's deliveries, the latest first", responses=DeliverySerializer(many=True)
    )
    def get(self, request: Request, slug: str, id: int) -> Response:
        """List the deliveries."""
        webhook, _ = _get_webhook(request, slug, id)
        return paged(request, webhook.deliveries.all(), DeliverySerializer)
