"""The API's routes for model descriptions."""

from collections.abc import Mapping

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import first_or_404, get_challenge, get_enrollment, require_organizer
from challenges.api.serializers import Review
from core.downloads import original_download
from descriptions import filing
from descriptions.blank_forms import blank_form
from descriptions.models import Description
from descriptions.reading.assess import Sent, answered_parts
from formats.definitions.sections import DescriptionForm
from teams.accounts import signed_in
from web.api import BYTES, WAIT, ListRoute, OpenRoute, Route, Shape, UploadField, paged, validated
from web.downloads import download
from web.refusals import invalid
from web.unread import note_ignored, note_known
from web.uploads import arrival_time, read_upload
from web.waiting import LONGEST_WAIT, requested_wait


class AttachmentSerializer(Shape):
    """A file that came with a description."""

    id = serializers.IntegerField()
    name = serializers.CharField()


class DescriptionSerializer(Shape):
    """One version of a model's description, with what was found in it."""

    id = serializers.IntegerField()
    status = serializers.ChoiceField(Description.Status.choices)
    being_read = serializers.BooleanField(
        source="is_being_read", help_text="Its findings are still to come. Ask for it again with `wait`."
    )
    missing = serializers.ListField(
        child=serializers.CharField(), help_text="The required parts that were not found."
    )
    problems = serializers.ListField(child=serializers.CharField())
    parts = serializers.DictField(child=serializers.CharField(allow_blank=True))
    received_at = serializers.DateTimeField()
    via = serializers.ChoiceField(Description.Source.choices, source="source")
    note = serializers.CharField()
    attachments = AttachmentSerializer(many=True)


class DescriptionFiles(Shape):
    """A description that is sent as files."""

    file = serializers.ListField(child=UploadField(), required=False, max_length=20)


class TypedDescription(Shape):
    """A description that is sent as answers by part, or as one text."""

    parts = serializers.DictField(
        required=False, help_text="Answers by part. They may also stand at the top level."
    )
    text = serializers.CharField(
        required=False, allow_blank=True, help_text="Or one text with headings, or YAML."
    )


def _description_in(request: Request, form: DescriptionForm) -> Sent:
    """Return the files, text and typed answers in a request's body, and note which fields were used.

    Refuse a body that has none of the three.
    """
    data = validated(request, TypedDescription)
    uploads = []
    if request.FILES:
        sent_files = validated(request, DescriptionFiles).get("file", [])
        uploads = [read_upload(file) for file in sent_files]
    fields = request.data if isinstance(request.data, Mapping) else {}
    if data.get("parts"):
        typed = data["parts"]
        known_names = answered_parts(typed, form)
        note_ignored(request, (f"parts.{name}" for name in typed if name not in known_names))
        # An HTML form sends the answers as fields named like "parts.team_name".
        note_known(request, (name for name in fields if name.startswith("parts.")))
    else:
        typed = {name: fields[name] for name in fields if name not in ("file", "text", "parts")}
        note_known(request, answered_parts(typed, form))
    if not (uploads or typed or data.get("text")):
        raise invalid("Send a file, parts or text.")
    return Sent(uploads, data.get("text", ""), typed)


class DescriptionList(ListRoute):
    """The versions of one model's description."""

    @extend_schema(
        summary="A model's descriptions, the latest first", responses=DescriptionSerializer(many=True)
    )
    def get(self, request: Request, id: int) -> Response:
        """List a model's descriptions, the latest first."""
        enrollment = get_enrollment(request.user, id)
        return paged(request, enrollment.descriptions.prefetch_related("attachments"), DescriptionSerializer)

    @extend_schema(
        summary="Send a description",
        description="It waits for the findings, unless `wait` gives it less time.",
        parameters=[WAIT],
        request={"multipart/form-data": DescriptionFiles, "application/json": TypedDescription},
        responses={201: DescriptionSerializer},
    )
    def post(self, request: Request, id: int) -> Response:
        """File a new description, and wait for it to be read."""
        enrollment = get_enrollment(request.user, id)
        wait = requested_wait(request, LONGEST_WAIT)
        sent = _description_in(request, enrollment.challenge.definition.description)
        description = filing.submit_description(
            enrollment, sent, Description.Source.API, arrival_time(request), signed_in(request.user)
        )
        description.await_findings(wait)
        return Response(DescriptionSerializer(description).data, 201)


class DescriptionDetail(Route):
    """One version of a description."""

    @extend_schema(summary="A description", parameters=[WAIT], responses=DescriptionSerializer)
    def get(self, request: Request, id: int) -> Response:
        """Return a description, after waiting up to `wait` seconds for it to be read."""
        description = filing.get_description(request.user, id)
        description.await_findings(requested_wait(request))
        return Response(DescriptionSerializer(description).data)

    @extend_schema(
        summary="Organizer: accept or return a description", request=Review, responses=DescriptionSerializer
    )
    def patch(self, request: Request, id: int) -> Response:
        """Accept or return a description, as an organizer of its challenge."""
        description = filing.get_description(request.user, id)
        organizer = require_organizer(request.user, description.enrollment.challenge)
        filing.review(description, actor=organizer, **validated(request, Review))
        return Response(DescriptionSerializer(description).data)


class AttachmentFile(Route):
    """One of the files of a description."""

    @extend_schema(summary="A description's file as sent", responses=BYTES)
    def get(self, request: Request, id: int, attachment: int) -> HttpResponseBase:
        """Send a description's file as it was received."""
        description = filing.get_description(request.user, id)
        stored = first_or_404(description.attachments.all(), "attachment", pk=attachment)
        return original_download(stored.name, stored.file)


class BlankForm(OpenRoute):
    """A challenge's blank description form."""

    @extend_schema(summary="The challenge's blank description form", responses=BYTES)
    def get(self, request: Request, slug: str) -> HttpResponseBase:
        """Send the blank form as a Word or YAML file."""
        form = blank_form(get_challenge(request.user, slug))
        return download(form.name, form.data)
