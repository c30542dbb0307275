"""Reading settings from the environment. A bad value stops the program and names itself."""

import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def whole(name: str, default: int, least: int = 1) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        raise ImproperlyConfigured(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def switch(name: str) -> bool:
    value = text(name, "false").lower()
    if value not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ImproperlyConfigured(f"{name} must be true or false, not {value!r}.")
    return value in ("true", "yes", "on", "1")


def url(name: str, schemes: Sequence[str]) -> str:
    """The value is never echoed, since it may hold a password."""
    value = text(name)
    with suppress(ValueError):
        parts = urlsplit(value)
        if not value or (parts.scheme in schemes and parts.port != 0):
            return value
    raise ImproperlyConfigured(
        f"{name} must be a URL that starts with {' or '.join(f'{scheme}://' for scheme in schemes)}."
    )


def secret_key(data_dir: Path) -> str:
    if given := text("PORTAL_SECRET_KEY"):
        if len(given) < 32:
            raise ImproperlyConfigured("PORTAL_SECRET_KEY must have at least 32 characters.")
        return given
    if text("STORAGE_URL"):
        raise ImproperlyConfigured(
            "With STORAGE_URL, set PORTAL_SECRET_KEY: processes that share no disk must share it."
        )
    path = data_dir / "secret-key"
    try:
        if not path.exists():
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = path.with_name(f".secret-key-{os.getpid()}")
            draft.touch(0o600)
            draft.write_text(secrets.token_urlsafe(50))
            # Of two processes that start at once, both end up with the first one's key.
            with suppress(FileExistsError):
                os.link(draft, path)
            draft.unlink()
        return path.read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"PORTAL_DATA_DIR cannot be used: {error}") from error


def database(data_dir: Path) -> dict[str, Any]:
    given = url("DATABASE_URL", ("postgres", "postgresql", "sqlite"))
    config: dict[str, Any] = (
        environ.Env.db_url_config(given)
        if given
        else {"ENGINE": "django.db.backends.sqlite3", "NAME": str(data_dir / "portal.sqlite3")}
    )
    if "sqlite" in config["ENGINE"]:
        if not given:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        # IMMEDIATE takes the write lock at the start, where a writer can wait for it instead of failing.
        options = {
            "transaction_mode": "IMMEDIATE",
            "timeout": 30,
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
        }
    else:
        options = {"connect_timeout": 5}
    return {**config, "OPTIONS": {**options, **config.get("OPTIONS", {})}}


def storage(data_dir: Path) -> dict[str, Any]:
    """`s3://KEY:SECRET@BUCKET/PREFIX?endpoint_url=...&region_name=...`, or local files."""
    parts = urlsplit(url("STORAGE_URL", ("s3",)))
    if not parts.scheme:
        return {"BACKEND": "core.files.DurableFileSystemStorage", "OPTIONS": {"location": data_dir / "files"}}
    try:
        from botocore.config import Config
    except ImportError:
        raise ImproperlyConfigured("STORAGE_URL needs the s3 extra: pip install '.[s3]'") from None
    options = {
        "bucket_name": parts.hostname,
        "location": parts.path.strip("/"),
        "client_config": Config(connect_timeout=5, read_timeout=20, retries={"total_max_attempts": 2}),
        **dict(parse_qsl(parts.query)),
    }
    if parts.username:
        options |= {"access_key": unquote(parts.username), "secret_key": unquote(parts.password or "")}
    return {"BACKEND": "storages.backends.s3.S3Storage", "OPTIONS": options}


def mail_server() -> dict[str, Any]:
    given = url("EMAIL_URL", ("smtp", "smtp+tls", "smtp+ssl", "smtps", "consolemail", "filemail"))
    return dict(environ.Env.email_url_config(given)) if given else {}
