"""The routes that serve the public hub. They give everyone, organizers too, just what a visitor may see."""

import mimetypes

from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import get_challenge
from exchange.public.contents import PublicHub
from exchange.public.listing import current_manifest
from exchange.public.manifest import MANIFEST, Entry
from results.audience import Results
from scoring.runs.evaluation import refresh_unless_rushed
from web.api import WAIT, OpenRoute, Shape
from web.downloads import public_file
from web.refusals import not_found
from web.templatetags.portal import full_url
from web.waiting import requested_wait, wait_until


class HubEntry(Shape):
    """One file of the public hub."""

    path = serializers.CharField()
    size = serializers.IntegerField()
    sha256 = serializers.CharField()
    url = serializers.CharField()


class HubSerializer(Shape):
    """The files of the public hub."""

    challenge = serializers.CharField()
    files = HubEntry(many=True)


class HubList(OpenRoute):
    """The list of the public hub's files."""

    @extend_schema(
        operation_id="challenges_hub_list",
        summary="The files of the public hub, with sizes and hashes",
        description="With `wait`, it first waits for ensembles that are due to be issued.",
        parameters=[WAIT],
        responses=HubSerializer,
    )
    def get(self, request: Request, slug: str) -> Response:
        """List every file, as the challenge stands now."""
        challenge = get_challenge(request.user, slug)
        if wait := requested_wait(request):
            refresh_unless_rushed(challenge)
            wait_until(lambda: Results(challenge).is_up_to_date, wait)
        manifest = current_manifest(challenge)
        entries = {**manifest.files, MANIFEST: Entry.of(manifest.as_file())}
        address = full_url("api:hub", slug)
        files = [{"path": path, **entries[path]._asdict(), "url": address + path} for path in sorted(entries)]
        return Response({"challenge": slug, "files": files})


class HubFileRoute(OpenRoute):
    """One file of the public hub."""

    @extend_schema(
        summary="A file of the public hub",
        responses={(200, "application/json"): OpenApiTypes.OBJECT, (200, "*/*"): OpenApiTypes.BINARY},
    )
    def get(self, request: Request, slug: str, path: str) -> HttpResponseBase:
        """Send the file, as the challenge stands now."""
        challenge = get_challenge(request.user, slug)
        data = current_manifest(challenge).as_file() if path == MANIFEST else PublicHub(challenge).read(path)
        if data is None:
            raise not_found("file")
        content_type, _ = mimetypes.guess_type(path)
        return public_file(request, data, content_type or "application/octet-stream")
