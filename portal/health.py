"""`/healthz` (the process answers) and `/readyz` (it can take an upload)."""

import time
from collections.abc import Callable

import redis
from django.conf import settings
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse

from challenges.models import Challenge
from core import files
from core.announcements import first_redis_server
from core.disks import temporary_folder_has_room

# The outcome of the checks is reused for this long.
_PROBE_SECONDS = 2
# Uploads go on without Redis, so it is reported and does not decide whether the process is ready.
_NEEDED_FOR_UPLOADS = ("database", "storage", "temporary_folder")


def _database_answers() -> bool:
    """Return whether a query of one of the portal's tables succeeds."""
    try:
        Challenge.objects.exists()
    except Error:
        return False
    return True


def _storage_takes_files() -> bool:
    """Return whether a small file can be stored. It is deleted again."""
    try:
        files.discard(files.store("probes", b"ready", ".txt"))
    except files.StorageUnavailable:
        return False
    return True


def redis_answers() -> bool:
    """Return whether the first Redis server answers a ping. Connecting and answering each get a second."""
    try:
        with redis.Redis.from_url(
            first_redis_server(), socket_timeout=1, socket_connect_timeout=1, retry=None
        ) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False


def _run_checks() -> dict[str, bool]:
    """Try each service that the site uses, and return by its name whether it works."""
    checks = {
        "database": _database_answers(),
        "storage": _storage_takes_files(),
        "temporary_folder": temporary_folder_has_room(),
    }
    if settings.REDIS_URL:
        checks["redis"] = redis_answers()
    return checks


class HealthMiddleware:
    """Answers the probes. It is the first middleware, since they come by any host name and without TLS."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.probed_at = -float("inf")
        self.checks: dict[str, bool] = {}

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Answer `/healthz` and `/readyz`, and pass every other request on."""
        path = request.path.rstrip("/")
        if path == "/healthz":
            return JsonResponse({"status": "ok"})
        if path == "/readyz":
            return self._report_readiness()
        return self.get_response(request)

    def _report_readiness(self) -> JsonResponse:
        """Answer with the outcome of each check, and with status 503 if an upload could not be taken."""
        if time.monotonic() - self.probed_at > _PROBE_SECONDS:
            self.checks = _run_checks()
            self.probed_at = time.monotonic()
        if all(self.checks[name] for name in _NEEDED_FOR_UPLOADS):
            return JsonResponse({"status": "ok", **self.checks})
        return JsonResponse({"status": "unavailable", **self.checks}, status=503)
