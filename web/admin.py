"""The base of every list in the admin."""

from collections.abc import Callable, Iterable
from typing import Any

from django.contrib import admin, messages
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from formats.text import counted
from web.refusals import Refusal


def link(text: str, url_name: str, *args: object) -> str:
    return format_html('<a href="{}">{}</a>', reverse(url_name, args=args), text)


class _OwnValues(admin.AllValuesFieldListFilter):
    """A filter that offers only values from the organizer's own rows. Django's would list everyone's."""

    def __init__(
        self, field: Any, request: Any, params: Any, model: Any, model_admin: Any, field_path: str
    ) -> None:
        super().__init__(field, request, params, model, model_admin, field_path)
        own = model_admin.get_queryset(request).order_by(field_path)
        self.lookup_choices = own.values_list(field_path, flat=True).distinct()


class OrganizerAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """Read-only, since changes go through the same functions as everywhere else.

    An organizer of some challenges sees the rows that `challenge_path` leads to. Without a path,
    the list is for organizers of the whole site.
    """

    challenge_path: str | None = None
    list_per_page = 100
    show_facets = admin.ShowFacets.NEVER

    def has_module_permission(self, request: HttpRequest) -> bool:
        return self.has_view_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return request.user.is_staff and (request.user.is_superuser or self.challenge_path is not None)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        rows = super().get_queryset(request)
        if request.user.is_superuser:
            return rows
        slugs = request.user.organized.values("slug")  # type: ignore[union-attr]
        return rows.filter(**{f"{self.challenge_path}__in": slugs})

    def get_list_filter(self, request: HttpRequest) -> Any:
        return [
            (name, _OwnValues) if isinstance(name, str) and "__" in name else name
            for name in self.list_filter
        ]

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        """A row's own page shows what its list shows, and no internal column."""
        return super().get_fields(request, obj) if self.fields else self.list_display

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        """Write nothing to Django's own log, which would keep names for ever. The audit log has it."""

    def apply(
        self, request: HttpRequest, rows: Iterable[Any], action: Callable[[Any], object], past: str
    ) -> None:
        """Run an action on each row, and report each refusal and how many were done."""
        count = 0
        for row in rows:
            try:
                action(row)
                count += 1
            except Refusal as refusal:
                self.message_user(request, f"{row}: {refusal.detail}", messages.ERROR)
        if count:
            self.message_user(request, f"{past} {counted(count, str(self.opts.verbose_name))}.")
