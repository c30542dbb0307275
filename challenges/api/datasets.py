"""API routes for datasets and signed data requests."""

from django.http.response import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges import access
from challenges.api import serializers as shapes
from challenges.models import DataRequest
from challenges.participants import datasets
from core.downloads import original_download
from teams.accounts import signed_in
from web.api import BYTES, ListRoute, OpenRoute, Route, multipart, paged, validated
from web.uploads import arrival_time, read_upload


class DatasetList(OpenRoute, ListRoute):
    @extend_schema(summary="A challenge's datasets", responses=shapes.DatasetSerializer(many=True))
    def get(self, request: Request, slug: str) -> Response:
        return paged(
            request, datasets.offered(access.get_challenge(request.user, slug)), shapes.DatasetSerializer
        )

    @extend_schema(
        summary="Organizer: attach a dataset",
        request=multipart(shapes.NewDataset),
        responses={201: shapes.DatasetSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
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
    @extend_schema(summary="Download a dataset; the download is logged", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        dataset = access.get_dataset(request.user, id)
        return datasets.download_dataset(dataset, request.user)


class DataRequestList(ListRoute):
    @extend_schema(
        summary="Your data requests; for an organizer, all", responses=shapes.DataRequestSerializer(many=True)
    )
    def get(self, request: Request, slug: str) -> Response:
        rows = access.get_challenge(request.user, slug).data_requests.select_related("team")
        return paged(request, access.owned_or_organized(rows, request.user), shapes.DataRequestSerializer)

    @extend_schema(
        summary="Send the signed data request",
        request=multipart(shapes.OneFile),
        responses={201: shapes.DataRequestSerializer},
    )
    def post(self, request: Request, slug: str) -> Response:
        challenge = access.get_challenge(request.user, slug)
        upload = read_upload(validated(request, shapes.OneFile)["file"])
        prepared = datasets.prepare_data_request(
            challenge, signed_in(request.user), upload, arrival_time(request)
        )
        return Response(shapes.DataRequestSerializer(datasets.file_data_request(prepared)).data, 201)


class DataRequestDetail(Route):
    @extend_schema(
        summary="Organizer: accept or return a data request",
        request=shapes.Review,
        responses=shapes.DataRequestSerializer,
    )
    def patch(self, request: Request, id: int) -> Response:
        row = access.get_data_request(request.user, id)
        organizer = access.require_organizer(request.user, row.challenge)
        datasets.review_data_request(row, actor=organizer, **validated(request, shapes.Review))
        return Response(shapes.DataRequestSerializer(row).data)


class DataRequestFile(Route):
    @extend_schema(summary="The signed request as sent", responses=BYTES)
    def get(self, request: Request, id: int) -> HttpResponseBase:
        row = access.one(
            DataRequest.objects.exclude(file=""),
            "data request",
            pk=access.get_data_request(request.user, id).pk,
        )
        return original_download(row.file_name, row.file)
