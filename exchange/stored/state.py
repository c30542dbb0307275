"""A digest of everything that a download of a challenge's results can depend on.

Nobody lists the inputs. The digest takes in every row of every table that belongs to the challenge, which
of its deadlines have passed, and the portal's own code. Stored files need no place in it, since they never
change and rows name them. Only what is left out is listed, and `unseen_tables` checks that list.
"""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from django.apps import apps
from django.db import connection, models
from django.db.models.functions import Cast

from challenges.deadlines import Schedule, on_time
from challenges.models import Challenge
from teams.models import Team

Model = type[models.Model]
# These change often, and no download reads them.
_TABLES_LEFT_OUT = (
    "exchange.storeddownload",
    "exchange.import",
    "challenges.download",
    "submissions.check",
    "scoring.rest",
)
# These record only who has signed in, and how background work is getting on.
_COLUMNS_LEFT_OUT = (
    "last_login",
    "password",
    "attempts",
    "woken_at",
    "due_at",
    "lease",
    "models_done",
    "used_at",
)
# The packages whose code has a say in what a download holds.
_PACKAGES = (
    "exchange",
    "results",
    "participation",
    "scoring",
    "submissions",
    "descriptions",
    "challenges",
    "teams",
    "formats",
)
_TABLE_IN_SQL = re.compile(r'\b(?:FROM|JOIN) "(\w+)"')


def state_of(challenge: Challenge) -> str:
    """Return the digest as of now. The title stands for the settings that a definition's texts can quote."""
    digest = hashlib.sha256(repr((_code_digest(), challenge.title, times_passed(challenge))).encode())
    for model, lookup in _lookups().items():
        columns = [
            # As text, the values need no parsing, which would take most of the time.
            Cast(field.attname, models.TextField())
            for field in model._meta.concrete_fields
            if field.name not in _COLUMNS_LEFT_OUT
        ]
        rows = model._base_manager.filter(**{lookup: challenge.pk}).order_by("pk").values_list(*columns)
        digest.update(model._meta.label.encode())
        for row in rows:
            digest.update(repr(row).encode())
    return digest.hexdigest()


def times_passed(challenge: Challenge) -> list[bool]:
    """Return whether each deadline, extension and opening has passed. Results know time only by these."""
    schedule = Schedule(challenge)
    deadlines = [not on_time(schedule.now, deadline) for deadline in sorted(schedule.all_deadlines())]
    return deadlines + [schedule.has_opened(round) for round in schedule.rounds]


@contextmanager
def unseen_tables() -> Iterator[set[str]]:
    """Yield a set that collects the tables which the block reads and the digest does not take in."""
    covered = {model._meta.db_table for model in _lookups()}
    unseen: set[str] = set()

    def note_tables(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
        unseen.update(set(_TABLE_IN_SQL.findall(sql)) - covered)
        return execute(sql, *arguments)

    with connection.execute_wrapper(note_tables):
        yield unseen


@cache
def _lookups() -> dict[Model, str]:
    """Return the models whose rows belong to a challenge, each with the lookup that leads to its id."""
    candidates = [
        model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.label_lower not in _TABLES_LEFT_OUT and not model._meta.proxy
    ]
    lookups: dict[Model, str] = {Challenge: "pk"}
    parents: list[Model] = [Challenge]
    while parents:
        parent = parents.pop(0)
        for model in candidates:
            for field in model._meta.concrete_fields:
                if field.related_model is parent and not field.null and model not in lookups:
                    lookups[model] = f"{field.name}__{lookups[parent]}"
                    parents.append(model)
    lookups[Team] = "enrollments__challenge"
    return dict(sorted(lookups.items(), key=lambda item: item[0]._meta.label))


@cache
def _code_digest() -> str:
    """Return a digest of the code and the shipped lists, so that an upgrade serves no file from before it."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted(Path(str(files(package))).rglob("*")):
            if path.suffix in (".py", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
