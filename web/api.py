"""Conventions of the JSON API: refusals, lists, validation and their place in the schema."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from django.db.models import QuerySet
from django.http import HttpRequest, QueryDict
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema_field
from rest_framework import serializers
from rest_framework.exceptions import APIException, ParseError, ValidationError
from rest_framework.pagination import PageNumberPagination
from rest_framework.permissions import AllowAny
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView, exception_handler

from web.errors import as_refusal
from web.unread import WatchedQuery, ignored_fields, note_ignored, note_known
from web.uploads import several_files

Shape = serializers.Serializer[Any]
CSV = {(200, "text/csv"): OpenApiTypes.STR}
BYTES = {(200, "application/octet-stream"): OpenApiTypes.BINARY}
WAIT = OpenApiParameter("wait", float, description="Seconds to wait for the result, up to 120.")
_REFUSALS = {
    "400": "The request is malformed.",
    "401": "The token is missing or unknown.",
    "403": "Not allowed. The code says why.",
    "404": "It does not exist, or is not yours.",
    "409": "It conflicts with what is stored.",
    "413": "The upload is too large.",
    "415": "The content type is not supported.",
    "429": "Too many requests.",
    "503": "Storage or the database is unavailable. Nothing was acknowledged.",
}


class Pages(PageNumberPagination):
    page_size = 200
    page_size_query_param = "page_size"
    max_page_size = 1000


class Route(APIView):
    """Needs a token or a session. What the account may reach is for `challenges.access` to say."""

    def initialize_request(self, request: HttpRequest, *args: Any, **options: Any) -> Request:
        vars(request)["GET"] = WatchedQuery(request.GET.urlencode())
        return super().initialize_request(request, *args, **options)

    def finalize_response(self, request: Request, response: Any, *args: Any, **options: Any) -> Response:
        if ignored := ignored_fields(request, response.status_code < 400):
            response["Ignored-Fields"] = ", ".join(quote(name, safe="") for name in ignored)[:2000]
            if isinstance(getattr(response, "data", None), Mapping):
                response.data = {**response.data, "ignored_fields": ignored}
        return super().finalize_response(request, response, *args, **options)


class OpenRoute(Route):
    permission_classes = [AllowAny]


class ListRoute(Route):
    """Its lists come in pages. The schema learns that from here."""

    pagination_class = Pages


@extend_schema_field(OpenApiTypes.BINARY)
class UploadField(serializers.FileField):
    """An empty file gets a report like any other, so it passes here."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_empty_file=True, **options)


def multipart(shape: type[Shape]) -> dict[str, type[Shape]]:
    return {"multipart/form-data": shape}


def validated(request: Request, shape: type[Shape]) -> dict[str, Any]:
    """The request's body as that shape cleans it. Fields that go unused are noted for the answer."""
    serializer = shape(data=request.data)
    note_known(request, (name for name, field in serializer.fields.items() if not field.read_only))
    if isinstance(request.data, QueryDict):  # Of a field that takes one value, only the last is used.
        single = [
            name for name, field in serializer.fields.items() if not isinstance(field, serializers.ListField)
        ]
        note_ignored(request, (name for name in single if len(request.data.getlist(name)) > 1))
        for name in single:
            count = len(request.FILES.getlist(name))
            if count > 1:
                raise several_files(count)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def paged(
    request: Request, items: QuerySet[Any] | Sequence[Any], shape: type[Shape], **context: Any
) -> Response:
    pages = Pages()
    page = pages.paginate_queryset(items, request)
    return pages.get_paginated_response(shape(page, many=True, context=context).data)


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, RecursionError):
        error = ParseError("The JSON is nested too deeply.")
    if refusal := as_refusal(error):
        headers = {
            401: {"WWW-Authenticate": "Bearer"},
            429: {"Retry-After": "60"},
            503: {"Retry-After": "10"},
        }
        return Response(refusal.as_json(), refusal.status, headers=headers.get(refusal.status))
    response = exception_handler(error, context)
    if response is not None and isinstance(error, ValidationError):
        response.data = {"code": "invalid", "detail": _sentences(error.detail)}
    elif response is not None:
        code = error.default_code if isinstance(error, APIException) else "not_found"
        response.data = {"code": code, "detail": str(response.data["detail"])}
    return response


def _sentences(detail: Any) -> str:
    if isinstance(detail, Mapping):
        return " ".join(
            f"{field}: {_sentences(item)}".removeprefix("non_field_errors: ")
            for field, item in detail.items()
        )
    text = " ".join(map(_sentences, detail)) if isinstance(detail, list) else str(detail)
    return text.encode(errors="replace").decode()


def document_refusals(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """A drf-spectacular hook: every operation can be refused in the same shape."""
    result["components"]["schemas"]["Refusal"] = {
        "type": "object",
        "properties": {"code": {"type": "string"}, "detail": {"type": "string"}},
        "required": ["code", "detail"],
    }
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}}
    for path in result["paths"].values():
        for method, operation in path.items():
            for status, description in _REFUSALS.items():
                if method != "get" or status not in ("413", "415"):
                    operation["responses"].setdefault(
                        status, {"description": description, "content": content}
                    )
    return result
