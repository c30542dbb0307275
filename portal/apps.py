"""Django's configuration of the `portal` app, and of the admin."""

from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps


class PortalConfig(AppConfig):
    """The app that ties the others together."""

    name = "portal"
    default = True

    def ready(self) -> None:
        """Set Celery up, and import each app's `tasks` and `consequences`, which register themselves."""
        from django.utils.module_loading import autodiscover_modules

        import portal.celery  # noqa: F401
        from core.outbound.client import BUILT_IN_HOSTS

        autodiscover_modules("tasks", "consequences")
        # The demo is named and not imported, since most processes never need it.
        BUILT_IN_HOSTS["agency.demo.invalid"] = "portal.demo.agency.answer"


class OrganizerAdminConfig(admin_apps.AdminConfig):
    """Django's admin app, with `OrganizerSite` as its site."""

    default = False
    default_site = "portal.admin_site.OrganizerSite"
