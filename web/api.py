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
_REFUSAL_DESCRIPTIONS = {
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
# These concern the request's body, so a GET never gets them.
_BODY_REFUSALS = ("413", "415")
_REFUSAL_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "60"},
    503: {"Retry-After": "10"},
}
_LONGEST_HEADER = 2000


class Pages(PageNumberPagination):
    """How the API splits a long list into pages."""

    page_size = 200
    page_size_query_param = "page_size"
    max_page_size = 1000


class Route(APIView):
    """Needs a token or a session. What the account may reach is for `challenges.access` to say."""

    def initialize_request(self, request: HttpRequest, *args: Any, **options: Any) -> Request:
        """Wrap the request, and start to note which of its query parameters are read."""
        vars(request)["GET"] = WatchedQuery(request.GET.urlencode())
        return super().initialize_request(request, *args, **options)

    def finalize_response(self, request: Request, response: Any, *args: Any, **options: Any) -> Response:
        """Name the fields that were sent and not used, in a header and in the JSON."""
        ignored = ignored_fields(request, succeeded=response.status_code < 400)
        if ignored:
            header = ", ".join(quote(name, safe="") for name in ignored)
            response["Ignored-Fields"] = header[:_LONGEST_HEADER]
            if isinstance(getattr(response, "data", None), Mapping):
                response.data = {**response.data, "ignored_fields": ignored}
        return super().finalize_response(request, response, *args, **options)


class OpenRoute(Route):
    """Needs no token or session. With one, the answer may show more."""

    permission_classes = [AllowAny]


class ListRoute(Route):
    """Its lists come in pages. The schema learns that from here."""

    pagination_class = Pages


@extend_schema_field(OpenApiTypes.BINARY)
class UploadField(serializers.FileField):
    """An uploaded file. An empty one passes, so that it gets a report like any other."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_empty_file=True, **options)


def multipart(shape: type[Shape]) -> dict[str, type[Shape]]:
    """Declare for the schema that a route takes that shape as multipart form data."""
    return {"multipart/form-data": shape}


def validated(request: Request, shape: type[Shape]) -> dict[str, Any]:
    """Return the request's body as that shape cleans it. Fields that go unused are noted for the answer.

    Raise `ValidationError` if the body does not fit the shape, and refuse several files for one field.
    """
    serializer = shape(data=request.data)
    note_known(request, (name for name, field in serializer.fields.items() if not field.read_only))
    if isinstance(request.data, QueryDict):
        _check_repeated_fields(request, request.data, serializer)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


def _check_repeated_fields(request: Request, form_data: QueryDict, serializer: Shape) -> None:
    """Note the fields that take one value and were sent several, and refuse several files for one field.

    Of repeated values only the last is used.
    """
    single_valued = [
        name for name, field in serializer.fields.items() if not isinstance(field, serializers.ListField)
    ]
    note_ignored(request, (name for name in single_valued if len(form_data.getlist(name)) > 1))
    for name in single_valued:
        file_count = len(request.FILES.getlist(name))
        if file_count > 1:
            raise several_files(file_count)


def paged(
    request: Request, items: QuerySet[Any] | Sequence[Any], shape: type[Shape], **context: Any
) -> Response:
    """Answer with the page of the items that the request asks for. `context` is for the shape."""
    pages = Pages()
    page = pages.paginate_queryset(items, request)
    return pages.get_paginated_response(shape(page, many=True, context=context).data)


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    """Answer a refusal, an outage or an error of the REST framework with a `code` and a `detail`.

    Return None for any other error, which then becomes a server error.
    """
    if isinstance(error, RecursionError):
        error = ParseError("The JSON is nested too deeply.")
    refusal = as_refusal(error)
    if refusal:
        return Response(refusal.as_json(), refusal.status, headers=_REFUSAL_HEADERS.get(refusal.status))
    response = exception_handler(error, context)
    if response is None:
        return None
    if isinstance(error, ValidationError):
        response.data = {"code": "invalid", "detail": _as_sentences(error.detail)}
    else:
        code = error.default_code if isinstance(error, APIException) else "not_found"
        response.data = {"code": code, "detail": str(response.data["detail"])}
    return response


def _as_sentences(detail: Any) -> str:
    """Flatten a serializer's nested errors into one text, with the field's name before each message."""
    if isinstance(detail, Mapping):
        by_field = [f"{field}: {_as_sentences(errors)}" for field, errors in detail.items()]
        return " ".join(text.removeprefix("non_field_errors: ") for text in by_field)
    text = " ".join(map(_as_sentences, detail)) if isinstance(detail, list) else str(detail)
    # A message may quote input that has half of a surrogate pair, which UTF-8 cannot encode.
    return text.encode(errors="replace").decode()


def document_refusals(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """Add the refusals, which all have one shape, to every operation in the OpenAPI schema.

    drf-spectacular calls this as a hook.
    """
    result["components"]["schemas"]["Refusal"] = {
        "type": "object",
        "properties": {"code": {"type": "string"}, "detail": {"type": "string"}},
        "required": ["code", "detail"],
    }
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Refusal"}}}
    for path in result["paths"].values():
        for method, operation in path.items():
            for status, description in _REFUSAL_DESCRIPTIONS.items():
                if method == "get" and status in _BODY_REFUSALS:
                    continue
                operation["responses"].setdefault(status, {"description": description, "content": content})
    return result
