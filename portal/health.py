"""`/healthz` (the process answers) and `/readyz` (it can take an upload)."""

import time
from collections.abc import Callable

import redis
from django.conf import settings
from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse

from challenges.models import Challenge
from core import files
from core.disks import temporary_folder_has_room

_PROBE_SECONDS = 2


def _database() -> bool:
    try:
        Challenge.objects.exists()
    except Error:
        return False
    return True


def _storage() -> bool:
    try:
        files.discard(files.store("probes", b"ready", ".txt"))
    except files.StorageUnavailable:
        return False
    return True


def redis_answers() -> bool:
    try:
        with redis.Redis.from_url(
            settings.REDIS_URL, socket_timeout=1, socket_connect_timeout=1, retry=None
        ) as client:
            return bool(client.ping())
    except redis.RedisError:
        return False


class HealthMiddleware:
    """Answers the probes. It is the first middleware, since they come by any host name and without TLS."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response
        self.probed_at = -float("inf")
        self.checks: dict[str, bool] = {}

    def __call__(self, request: HttpRequest) -> HttpResponse:
        path = request.path.rstrip("/")
        if path == "/healthz":
            return JsonResponse({"status": "ok"})
        if path != "/readyz":
            return self.get_response(request)
        if time.monotonic() - self.probed_at > _PROBE_SECONDS:
            self.checks = {
                "database": _database(),
                "storage": _storage(),
                "temporary_folder": temporary_folder_has_room(),
                **({"redis": redis_answers()} if settings.REDIS_URL else {}),
            }
            self.probed_at = time.monotonic()
        # Uploads go on without Redis, so it is reported and does not decide.
        ready = self.checks["database"] and self.checks["storage"] and self.checks["temporary_folder"]
        return JsonResponse(
            {"status": "ok" if ready else "unavailable", **self.checks}, status=200 if ready else 503
        )
