"""Reading settings from the environment. A bad value stops the program and names itself."""

import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from core.network import is_loopback
from core.oauth.client import Client
from portal.switches import SWITCHES
from portal.url_secrets import needs_encoding


def text(name: str, default: str = "") -> str:
    """Return the variable without surrounding spaces, or the default if it is unset or empty."""
    return os.environ.get(name, "").strip() or default


def whole(name: str, default: int, least: int = 1) -> int:
    """Return the variable as a whole number, or the default if it is unset or empty.

    Raise ImproperlyConfigured for anything but a whole number of at least `least`.
    """
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        raise ImproperlyConfigured(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def switch(name: str) -> bool:
    """Return whether the variable is on. It is off if it is unset.

    Raise ImproperlyConfigured for a value that is not one of the words in SWITCHES.
    """
    value = text(name, "false").lower()
    if value not in SWITCHES:
        raise ImproperlyConfigured(f"{name} must be true or false, not {value!r}.")
    return SWITCHES[value]


def url(name: str, schemes: Sequence[str]) -> str:
    """Return the variable, which must be empty or a URL with one of those schemes.

    Raise ImproperlyConfigured for another scheme, a bad port, or a secret that needs percent-encoding. The
    error never echoes the value, since it may hold a password.
    """
    value = text(name)
    if not value:
        return ""
    if value.partition(":")[0].lower() not in schemes:
        beginnings = " or ".join(f"{scheme}://" for scheme in schemes)
        raise ImproperlyConfigured(f"{name} must be a URL that starts with {beginnings}.")
    if needs_encoding(value):
        raise ImproperlyConfigured(
            f"{name} must use percent-encoding for special characters in a secret or a name: "
            "%2F for /, %23 for #, %3F for ?, %40 for @, %3B for ;, %5B for [, %5D for ] and %25 for %."
        )
    with suppress(ValueError):
        if urlsplit(value).port != 0:
            return value
    raise ImproperlyConfigured(f"{name} must name a valid host and, if any, a port from 1 to 65535.")


def redis() -> str:
    """Return REDIS_URL with its TLS checks spelt out, since Celery makes none unless it is told to."""
    # After a semicolon comes a server for Celery to fall back on.
    servers = url("REDIS_URL", ("redis", "rediss")).split(";")
    return ";".join(_with_tls_checks(_with_lower_case_scheme(server)) for server in servers)


def _with_lower_case_scheme(given: str) -> str:
    """Return the URL with its scheme in lower case, since Celery finds its result backend by that name."""
    scheme, separator, rest = given.partition("://")
    return scheme.lower() + separator + rest


def _with_tls_checks(given: str) -> str:
    """Return a Redis URL with any TLS checks in the one spelling that Celery and the client share."""
    if not given.startswith("rediss:"):
        return given
    address = urlsplit(given)
    options = dict(parse_qsl(address.query))
    certificate = options.pop("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    checks_host_name = SWITCHES.get(options.pop("ssl_check_hostname", "true").lower())
    if certificate not in ("required", "optional", "none") or checks_host_name is None:
        raise ImproperlyConfigured(
            "REDIS_URL must have ssl_cert_reqs as required, optional or none, "
            "and ssl_check_hostname as true or false."
        )
    options["ssl_cert_reqs"] = certificate
    options["ssl_check_hostname"] = "true" if checks_host_name and certificate != "none" else "false"
    return address._replace(query=urlencode(options)).geturl()


def secret_key(data_dir: Path) -> str:
    """Return PORTAL_SECRET_KEY, or else the key in the data folder, which is written if there is none.

    Raise ImproperlyConfigured if the variable is too short, if it is unset although STORAGE_URL is set, or
    if the folder cannot be used.
    """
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
    """Return Django's settings for the database in DATABASE_URL, or else for SQLite in the data folder.

    Without DATABASE_URL, this also creates the folder.
    """
    given = url("DATABASE_URL", ("postgres", "postgresql", "sqlite"))
    config: dict[str, Any]
    if given:
        config = environ.Env.db_url_config(given)
    else:
        config = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(data_dir / "portal.sqlite3")}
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
        # Such a cursor lives in one session, and a pooler may give the next query to another.
        config.setdefault("DISABLE_SERVER_SIDE_CURSORS", True)
        # Some providers mark a pooler's address with this, which PostgreSQL's client would refuse.
        config.get("OPTIONS", {}).pop("pgbouncer", None)
    # Connecting takes longer than many queries, so a thread keeps its connection.
    defaults = {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
    return {**defaults, **config, "OPTIONS": {**options, **config.get("OPTIONS", {})}}


def storage(data_dir: Path) -> dict[str, Any]:
    """Return Django's settings for the storage in STORAGE_URL, or else for files in the data folder.

    The URL has the form `s3://KEY:SECRET@BUCKET/PREFIX?endpoint_url=...&region_name=...`.
    """
    address = urlsplit(url("STORAGE_URL", ("s3",)))
    if not address.scheme:
        return {"BACKEND": "core.files.DurableFileSystemStorage", "OPTIONS": {"location": data_dir / "files"}}
    try:
        from portal.s3_options import s3_options
    except ImportError:
        raise ImproperlyConfigured("STORAGE_URL needs the s3 extra: pip install '.[s3]'") from None
    options = {
        "bucket_name": address.hostname,
        "location": address.path.strip("/"),
        **s3_options(dict(parse_qsl(address.query))),
    }
    if address.username:
        options |= {"access_key": unquote(address.username), "secret_key": unquote(address.password or "")}
    return {"BACKEND": "core.s3.S3Storage", "OPTIONS": options}


def mail_server() -> dict[str, Any]:
    """Return Django's mail settings for EMAIL_URL, by their names. If it is unset, the result is empty."""
    given = url("EMAIL_URL", ("smtp", "smtp+tls", "smtp+ssl", "smtps", "consolemail", "filemail"))
    config = dict(environ.Env.email_url_config(given)) if given else {}
    address = urlsplit(given)
    if not address.scheme.startswith("smtp"):
        return config
    config |= {
        "EMAIL_BACKEND": "core.smtp.EmailBackend",
        "EMAIL_CAFILE": dict(parse_qsl(address.query)).get("cafile"),
        "EMAIL_XOAUTH2": _wants_xoauth2("EMAIL_URL"),
        "EMAIL_STARTTLS_FALLBACK_PORT": None,
    }
    # Sites also write smtps:// for STARTTLS: surely so on its own ports, and possibly on any but 465.
    if address.scheme == "smtps" and config["EMAIL_USE_TLS"] and address.port not in (25, 587):
        config |= {"EMAIL_USE_TLS": False, "EMAIL_USE_SSL": True, "EMAIL_PORT": address.port or 465}
        if address.port != 465:
            config["EMAIL_STARTTLS_FALLBACK_PORT"] = address.port or 25
    return config


def _wants_xoauth2(name: str) -> bool:
    """Return whether the mail URL in that variable asks to sign in with OAuth.

    Raise ImproperlyConfigured if it does, but names no user.
    """
    address = urlsplit(text(name))
    wanted = dict(parse_qsl(address.query)).get("auth", "").lower() == "xoauth2"
    if wanted and not address.username:
        raise ImproperlyConfigured(f"{name} must name the mailbox's user, since it has auth=xoauth2.")
    return wanted


def mail_oauth() -> Client | None:
    """Return the OAuth client that IMAP_URL and EMAIL_URL share, or None if neither has `auth=xoauth2`.

    Raise ImproperlyConfigured if a setting of the client is missing, or if the token URL is set but unused,
    or is plain HTTP to another machine.
    """
    token_url = url("PORTAL_MAIL_OAUTH_TOKEN_URL", ("https", "http"))
    imap_wants_oauth = _wants_xoauth2("IMAP_URL")
    smtp_wants_oauth = _wants_xoauth2("EMAIL_URL")
    if not imap_wants_oauth and not smtp_wants_oauth:
        if token_url:
            raise ImproperlyConfigured(
                "IMAP_URL or EMAIL_URL must have ?auth=xoauth2, since PORTAL_MAIL_OAUTH_TOKEN_URL is set."
            )
        return None
    client = Client(
        token_url,
        client_id=text("PORTAL_MAIL_OAUTH_CLIENT_ID"),
        client_secret=text("PORTAL_MAIL_OAUTH_CLIENT_SECRET"),
        refresh_token=text("PORTAL_MAIL_OAUTH_REFRESH_TOKEN"),
        scope=text("PORTAL_MAIL_OAUTH_SCOPE"),
    )
    for name, value in (
        ("PORTAL_MAIL_OAUTH_TOKEN_URL", token_url),
        ("PORTAL_MAIL_OAUTH_CLIENT_ID", client.client_id),
        (
            "PORTAL_MAIL_OAUTH_CLIENT_SECRET or PORTAL_MAIL_OAUTH_REFRESH_TOKEN",
            client.client_secret or client.refresh_token,
        ),
    ):
        if not value:
            raise ImproperlyConfigured(f"{name} must be set for auth=xoauth2.")
    address = urlsplit(token_url)
    if address.scheme != "https" and not is_loopback(address.hostname):
        raise ImproperlyConfigured(
            "PORTAL_MAIL_OAUTH_TOKEN_URL must start with https://, except on loopback."
        )
    return client
