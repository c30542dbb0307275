"""Telling the web processes through Redis that a task has ended, which wakes the requests that wait for it.

A message that gets lost only delays an answer, since they still ask now and then.
"""

import json
import logging
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import redis
from django.conf import settings

from core.background import subject_of
from web.waiting import announce

logger = logging.getLogger(__name__)
_RETRY_SECONDS = 2


def site_prefix() -> str:
    """What this site's keys begin with. Two sites can share one Redis."""
    return f"{Path(str(settings.DATABASES['default']['NAME'])).name}:"


@cache
def _client() -> redis.Redis:
    first_server = settings.REDIS_URL.split(";")[0]
    return redis.Redis.from_url(first_server, socket_timeout=2, socket_connect_timeout=2, retry=None)


def publish(name: str, arguments: dict[str, int]) -> None:
    with suppress(Exception):
        _client().publish(f"{site_prefix()}ended", json.dumps([name, arguments]))


def listen() -> None:
    """Pass the workers' messages on to the requests of this process, for as long as it runs."""
    if settings.REDIS_URL:
        threading.Thread(target=_listen, name="announcements", daemon=True).start()


def _listen() -> None:
    while True:
        try:
            with _client().pubsub(ignore_subscribe_messages=True) as channel:
                channel.subscribe(f"{site_prefix()}ended")
                while True:
                    if message := channel.get_message(timeout=60):
                        announce(subject_of(*json.loads(message["data"])))
        except Exception as error:
            logger.info("Redis is unavailable, so waiting requests ask the database: %r", error)
            time.sleep(_RETRY_SECONDS)
