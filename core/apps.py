"""Django's configuration of the `core` app."""

from django.apps import AppConfig
from django.db.backends.signals import connection_created

from core.writes import watch_connection


class CoreConfig(AppConfig):
    """The app of the outbox and the audit log, which the admin calls "Records"."""

    name = "core"
    verbose_name = "Records"

    def ready(self) -> None:
        """Have every connection to the database report its writes to `core.writes`."""
        connection_created.connect(watch_connection)
