"""Turning the options in STORAGE_URL, which are all text, into what django-storages and boto expect."""

import json
from collections.abc import Callable
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError
from django.core.exceptions import ImproperlyConfigured

from portal.switches import SWITCHES


def _switch(value: str) -> bool:
    """Return whether an option is on. Raise KeyError if its value is neither on nor off."""
    return SWITCHES[value.lower()]


# django-storages ignores these once it is given a Config, or does not know them.
_CLIENT_OPTIONS: dict[str, Callable[[str], dict[str, Any]]] = {
    "addressing_style": lambda value: {"s3": {"addressing_style": value}},
    "signature_version": lambda value: {"signature_version": value},
    "proxies": lambda value: {"proxies": {"http": value, "https": value}},
    "connect_timeout": lambda value: {"connect_timeout": float(value)},
    "read_timeout": lambda value: {"read_timeout": float(value)},
    "request_checksum_calculation": lambda value: {"request_checksum_calculation": value},
    "response_checksum_validation": lambda value: {"response_checksum_validation": value},
}
_STORAGE_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("use_ssl", "use_threads", "file_overwrite", "gzip", "querystring_auth"), _switch),
    **dict.fromkeys(("max_memory_size", "querystring_expire"), int),
    "object_parameters": lambda value: dict(json.loads(value)),
    "verify": lambda value: SWITCHES.get(value.lower(), value),
}


def s3_options(given: dict[str, str]) -> dict[str, Any]:
    """Return the options of the S3 storage for those in STORAGE_URL's query.

    Switches, numbers and JSON are converted from text, and the client gets short timeouts by default. Raise
    ImproperlyConfigured for a value that cannot be converted.
    """
    config = Config(connect_timeout=5, read_timeout=20, retries={"total_max_attempts": 2})
    options = {}
    for name, value in given.items():
        try:
            if name in _CLIENT_OPTIONS:
                config = config.merge(Config(**_CLIENT_OPTIONS[name](value)))
            else:
                convert = _STORAGE_OPTIONS.get(name, str)
                options[name] = convert(value)
        except (BotoCoreError, KeyError, TypeError, ValueError):
            raise ImproperlyConfigured(f"STORAGE_URL must have a valid value for {name}.") from None
    return {**options, "client_config": config}
