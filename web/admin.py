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
    """Write an HTML link to the named route, with its text escaped."""
    return format_html('<a href="{}">{}</a>', reverse(url_name, args=args), text)


class _VisibleValuesFilter(admin.AllValuesFieldListFilter):
    """A filter that offers only values from the organizer's own rows. Django's would list everyone's."""

    def __init__(
        self, field: Any, request: Any, params: Any, model: Any, model_admin: Any, field_path: str
    ) -> None:
        super().__init__(field, request, params, model, model_admin, field_path)
        visible_rows = model_admin.get_queryset(request).order_by(field_path)
        self.lookup_choices = visible_rows.values_list(field_path, flat=True).distinct()


class OrganizerAdmin(admin.ModelAdmin):  # type: ignore[type-arg]
    """A list in the admin. It is read-only, since changes go through the same functions as everywhere else.

    An organizer of some challenges sees the rows for which the lookup `challenge_path` gives the slug of one
    of them. Without a path, the list is for organizers of the whole site.
    """

    challenge_path: str | None = None
    list_per_page = 100
    show_facets = admin.ShowFacets.NEVER

    def has_module_permission(self, request: HttpRequest) -> bool:
        """Return whether the admin's index names this list, which it does for those who may view it."""
        return self.has_view_permission(request)

    def has_view_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        """Return whether the user organizes the whole site, or some challenges if the list has a path."""
        if not request.user.is_staff:
            return False
        return request.user.is_superuser or self.challenge_path is not None

    def has_add_permission(self, request: HttpRequest) -> bool:
        """Let nobody add a row."""
        return False

    def has_change_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        """Let nobody edit a row."""
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Model | None = None) -> bool:
        """Let nobody delete a row."""
        return False

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        """Return the rows of the challenges that the user organizes."""
        rows = super().get_queryset(request)
        if request.user.is_superuser:
            return rows
        slugs = request.user.organized.values("slug")  # type: ignore[union-attr]
        return rows.filter(**{f"{self.challenge_path}__in": slugs})

    def get_list_filter(self, request: HttpRequest) -> Any:
        """Return the list's filters. One by a related field offers only values that the user may see."""
        filters: list[Any] = []
        for list_filter in self.list_filter:
            is_related_field = isinstance(list_filter, str) and "__" in list_filter
            filters.append((list_filter, _VisibleValuesFilter) if is_related_field else list_filter)
        return filters

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        """Return the fields of a row's page. By default those are the list's, and so no internal one."""
        return super().get_fields(request, obj) if self.fields else self.list_display

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        """Write nothing to Django's own log, which would keep names for ever. The audit log has it."""

    def apply(
        self, request: HttpRequest, rows: Iterable[Any], action: Callable[[Any], object], past: str
    ) -> None:
        """Run an action on each row, and report each refusal and how many were done.

        `past` is the verb of that report, such as "Approved".
        """
        done_count = 0
        for row in rows:
            try:
                action(row)
                done_count += 1
            except Refusal as refusal:
                self.message_user(request, f"{row}: {refusal.detail}", messages.ERROR)
        if done_count:
            self.message_user(request, f"{past} {counted(done_count, str(self.opts.verbose_name))}.")
