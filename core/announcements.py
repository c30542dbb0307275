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
    """Return the text that this site's keys begin with, so that two sites can share one Redis."""
    database = Path(str(settings.DATABASES["default"]["NAME"]))
    return f"{database.name}:"


def first_redis_server() -> str:
    """Return REDIS_URL without the servers that Celery's broker may fall back on. It may be empty."""
    return str(settings.REDIS_URL).split(";")[0]


@cache
def _client() -> redis.Redis:
    """Return this process's Redis client, which gives up quickly."""
    return redis.Redis.from_url(first_redis_server(), socket_timeout=2, socket_connect_timeout=2, retry=None)


def publish(name: str, arguments: dict[str, int]) -> None:
    """Tell every web process that the task with this name and these arguments has ended.

    Any error is ignored, so the message may be lost.
    """
    with suppress(Exception):
        _client().publish(f"{site_prefix()}ended", json.dumps([name, arguments]))


def listen() -> None:
    """Start a thread that passes the workers' messages on to this process's requests, if there is Redis."""
    if settings.REDIS_URL:
        threading.Thread(target=_pass_messages_on, name="announcements", daemon=True).start()


def _pass_messages_on() -> None:
    """Wake the waiting requests at each message, for ever. Subscribe again whenever Redis is lost."""
    while True:
        try:
            with _client().pubsub(ignore_subscribe_messages=True) as channel:
                channel.subscribe(f"{site_prefix()}ended")
                while True:
                    if message := channel.get_message(timeout=60):
                        name, arguments = json.loads(message["data"])
                        announce(subject_of(name, arguments))
        except Exception as error:
            logger.info("Redis is unavailable, so waiting requests ask the database: %r", error)
            time.sleep(_RETRY_SECONDS)
