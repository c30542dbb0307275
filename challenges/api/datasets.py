"""API routes for datasets and signed data requests."""

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges import access
from challenges.api import serializers as shapes
from challenges.participants import datasets
from core.downloads import original_download
from teams.accounts import signed_in
from web.api import BYTES, ListRoute, OpenRoute, Route, multipart, paged, validated
from web.refusals import not_found
from web.uploads import arrival_time, read_upload


class DatasetList(OpenRoute, ListRoute):
    """The route for a challenge's datasets."""

    @extend_schema(summary="A challenge's datasets", responses=shapes.DatasetSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        """List the datasets that the challenge offers, also those that the viewer may not download."""
        challenge = access.get_challenge(request.user, slug)
        return paged(request, datasets.offered(challenge), shapes.DatasetSerializer)

    @extend_schema(
        summary="Organizer: attach a dataset",
        request=multipart(shapes.NewDataset),
        responses={201: shapes.DatasetSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Attach a dataset to the challenge, for an organizer."""
        challenge, organizer = access.get_organized(request.user, slug)
        data = validated(request, shapes.NewDataset)
        dataset = datasets.add_dataset(
            challenge,
            read_upload(data["file"]),
            data["title"],
            data.get("access", ""),
            data["description"],
            organizer,
        )
        return Response(shapes.DatasetSerializer(dataset).data, 201)


class DatasetFile(OpenRoute):
    """The route for a dataset's file."""

    @extend_schema(summary="Download a dataset; the download is logged", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        """Send a dataset to a viewer who may have it, and log the download."""
        dataset = access.get_dataset(request.user, id)
        return datasets.download_dataset(dataset, request.user)


class DataRequestList(ListRoute):
    """The route for a challenge's signed data requests."""

    @extend_schema(
        summary="Your data requests; for an organizer, all", responses=shapes.DataRequestSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        """List the viewer's own data requests, or all of them for an organizer."""
        rows = access.get_challenge(request.user, slug).data_requests.select_related("team")
        return paged(request, access.owned_or_organized(rows, request.user), shapes.DataRequestSerializer)

    @extend_schema(
        summary="Send the signed data request",
        request=multipart(shapes.OneFile),
        responses={201: shapes.DataRequestSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        """Take the signed data request of the viewer's team."""
        challenge = access.get_challenge(request.user, slug)
        upload = read_upload(validated(request, shapes.OneFile)["file"])
        prepared = datasets.prepare_data_request(
            challenge, signed_in(request.user), upload, arrival_time(request)
        )
        data_request = datasets.file_data_request(prepared)
        return Response(shapes.DataRequestSerializer(data_request).data, 201)


class DataRequestDetail(Route):
    """The route for one data request."""

    @extend_schema(
        summary="Organizer: accept or return a data request",
        request=shapes.Review,
        responses=shapes.DataRequestSerializer,
    )
    def patch(self, request: Request, id: int) -> Response:
        """Accept a data request or return it to its team, for an organizer."""
        data_request = access.get_data_request(request.user, id)
        organizer = access.require_organizer(request.user, data_request.challenge)
        datasets.review_data_request(data_request, actor=organizer, **validated(request, shapes.Review))
        return Response(shapes.DataRequestSerializer(data_request).data)


class DataRequestFile(Route):
    """The route for a data request's file."""

    @extend_schema(summary="The signed request as sent", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        """Send the signed request as its team sent it, if the file is still kept."""
        data_request = access.get_data_request(request.user, id)
        if not data_request.file:
            raise not_found("data request")
        return original_download(data_request.file_name, data_request.file)
