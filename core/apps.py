"""Django's configuration of the `core` app."""

from django.apps import AppConfig


class CoreConfig(AppConfig):
    """The app of the outbox and the audit log, which the admin calls "Records"."""

    name = "core"
    verbose_name = "Records"
