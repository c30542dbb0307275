"""The organizers' lists of descriptions and of incoming mail."""

from django.contrib import admin

from core.admin import WorkAdmin
from descriptions.models import Description, IncomingMail
from web.admin import OrganizerAdmin, link


@admin.register(Description)
class DescriptionAdmin(OrganizerAdmin):
    """The list of the descriptions in an organizer's challenges."""

    challenge_path = "enrollment__challenge__slug"
    list_display = ["open", "enrollment", "status", "source", "received_at"]
    list_display_links = None
    list_filter = ["status", "enrollment__challenge__slug"]
    list_select_related = ["enrollment__team"]
    search_fields = ["enrollment__model", "enrollment__team__name"]

    @admin.display(description="Description", ordering="id")
    def open(self, row: Description) -> str:
        """Return a link to the description's own page."""
        return link(str(row), "description", row.pk)


@admin.register(IncomingMail)
class IncomingMailAdmin(WorkAdmin):
    """The list of the messages that the portal has received."""

    challenge_path = "enrollment__challenge__slug"
    list_display = ["open", "sender", "received_at", "status", "enrollment", "last_error"]
    list_display_links = None
    list_filter = ["status", "state"]
    list_select_related = ["enrollment__team"]
    search_fields = ["sender", "subject"]

    @admin.display(description="Subject", ordering="subject")
    def open(self, row: IncomingMail) -> str:
        """Return the message's subject as a link to its own page."""
        return link(str(row), "message", row.pk)
