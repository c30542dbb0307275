from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps


class PortalConfig(AppConfig):
    name = "portal"
    default = True

    def ready(self) -> None:
        from django.utils.module_loading import autodiscover_modules

        import portal.celery  # noqa: F401

        autodiscover_modules("tasks", "consequences")


class OrganizerAdminConfig(admin_apps.AdminConfig):
    default = False
    default_site = "portal.admin_site.OrganizerSite"
