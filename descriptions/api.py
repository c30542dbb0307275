from collections.abc import Mapping

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge, get_enrollment, one, require_organizer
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
    id = serializers.IntegerField()
    name = serializers.CharField()


class DescriptionSerializer(Shape):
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
    file = serializers.ListField(child=UploadField(), required=False, max_length=20)


class TypedDescription(Shape):
    parts = serializers.DictField(
        required=False, help_text="Answers by part. They may also stand at the top level."
    )
    text = serializers.CharField(
        required=False, allow_blank=True, help_text="Or one text with headings, or YAML."
    )


def _sent(request: Request, form: DescriptionForm) -> Sent:
    data = validated(request, TypedDescription)
    uploads = (
        [read_upload(file) for file in validated(request, DescriptionFiles).get("file", [])]
        if request.FILES
        else []
    )
    fields = request.data if isinstance(request.data, Mapping) else {}
    typed = data.get("parts") or {
        name: fields[name] for name in fields if name not in ("file", "text", "parts")
    }
    known = answered_parts(typed, form)
    if data.get("parts"):
        note_ignored(request, (f"parts.{name}" for name in typed if name not in known))
        note_known(request, (name for name in fields if name.startswith("parts.")))  # As a form sends them.
    else:
        note_known(request, known)
    if not (uploads or typed or data.get("text")):
        raise invalid("Send a file, parts or text.")
    return Sent(uploads, data.get("text", ""), typed)


class DescriptionList(ListRoute):
    @extend_schema(
        summary="A model's descriptions, the latest first", responses=DescriptionSerializer(many=True)
    )
    def get(self, request: Request, id: int) -> Response:
        return paged(
            request,
            get_enrollment(request.user, id).descriptions.prefetch_related("attachments"),
            DescriptionSerializer,
        )

    @extend_schema(
        summary="Send a description",
        description="It waits for the findings, unless `wait` gives it less time.",
        parameters=[WAIT],
        request={"multipart/form-data": DescriptionFiles, "application/json": TypedDescription},
        responses={201: DescriptionSerializer},
    )
    def post(self, request: Request, id: int) -> Response:
        enrollment = get_enrollment(request.user, id)
        wait = requested_wait(request, LONGEST_WAIT)
        filed = filing.submit_description(
            enrollment,
            _sent(request, enrollment.challenge.definition.description),
            Description.Source.API,
            arrival_time(request),
            signed_in(request.user),
        )
        filed.await_findings(wait)
        return Response(DescriptionSerializer(filed).data, 201)


class DescriptionDetail(Route):
    @extend_schema(summary="A description", parameters=[WAIT], responses=DescriptionSerializer)
    def get(self, request: Request, id: int) -> Response:
        description = filing.get_description(request.user, id)
        description.await_findings(requested_wait(request))
        return Response(DescriptionSerializer(description).data)

    @extend_schema(
        summary="Organizer: accept or return a description", request=Review, responses=DescriptionSerializer
    )
    def patch(self, request: Request, id: int) -> Response:
        description = filing.get_description(request.user, id)
        organizer = require_organizer(request.user, description.enrollment.challenge)
        filing.review(description, actor=organizer, **validated(request, Review))
        return Response(DescriptionSerializer(description).data)


class AttachmentFile(Route):
    @extend_schema(summary="A description's file as sent", responses=BYTES)
    def get(self, request: Request, id: int, attachment: int) -> HttpResponseBase:
        found = one(filing.get_description(request.user, id).attachments.all(), "attachment", pk=attachment)
        return original_download(found.name, found.file)


class BlankForm(OpenRoute):
    @extend_schema(summary="The challenge's blank description form", responses=BYTES)
    def get(self, request: Request, slug: str) -> HttpResponseBase:
        form = blank_form(get_challenge(request.user, slug))
        return download(form.name, form.data)
