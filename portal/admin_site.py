"""The admin site. Its sign-in is the portal's own, with its rate limits and second factor."""

from typing import Any

from django.conf import settings
from django.contrib import admin
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse


class OrganizerSite(admin.AdminSite):
    """Django's admin, with the portal's sign-in and a first page of what needs attention."""

    site_header = f"{settings.PORTAL_NAME} admin"
    site_title = site_header
    enable_nav_sidebar = False
    index_title = "Needs attention"

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        """Send a visitor to the portal's sign-in and an organizer to the admin, and refuse anyone else."""
        if not request.user.is_authenticated:
            return redirect_to_login(request.GET.get("next") or reverse("admin:index"))
        if not request.user.is_staff:
            raise PermissionDenied
        return redirect("admin:index")

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> Any:
        """Redirect to the portal's own page for changing a password."""
        return redirect("account_change_password")

    def index(self, request: HttpRequest, extra_context: Any = None) -> Any:
        """Show what needs the organizer's attention, in place of Django's list of tables."""
        from portal.organizer import attention  # Models cannot be imported as early as this module is.

        return attention(request, self.get_app_list(request))
