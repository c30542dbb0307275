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
    site_header = site_title = f"{settings.PORTAL_NAME} admin"
    enable_nav_sidebar = False
    index_title = "Needs attention"

    def login(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if not request.user.is_authenticated:
            return redirect_to_login(request.GET.get("next") or reverse("admin:index"))
        if not request.user.is_staff:
            raise PermissionDenied
        return redirect("admin:index")

    def password_change(self, request: HttpRequest, extra_context: Any = None) -> Any:
        return redirect("account_change_password")

    def index(self, request: HttpRequest, extra_context: Any = None) -> Any:
        from portal.organizer import attention  # Models cannot be imported as early as this module is.

        return attention(request, self.get_app_list(request))
