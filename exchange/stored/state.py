"""A digest of everything that a download of a challenge's results can depend on.

Nobody lists the inputs. The digest takes in every row of every table that belongs to the challenge, which
of its deadlines have passed, and the portal's own code. Stored files need no place in it, since they never
change and rows name them. Only what is left out is listed, and `unseen_tables` checks that list.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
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
    "exchange.rehearsal",
    "exchange.hubcopy",
    "exchange.hubfact",
    "exchange.hubupdate",
    "webhooks.webhook",
    "webhooks.delivery",
    "challenges.download",
    "participation.toldresults",
    "submissions.check",
    "scoring.replay",
    "scoring.replayedforecast",
    "scoring.rest",
    "scoring.source",
    "scoring.sourceanswer",
    "scoring.sourcerun",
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
# The packages whose code has a say in what a download contains.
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
    """Return a digest of the challenge as it is now, which changes whenever one of its downloads could."""
    # The title stands for the settings that a definition's texts can quote.
    rows = digest_of_rows(challenge, _lookups_to_challenge())
    state = (code_digest(), challenge.title, times_passed(challenge), rows)
    return hashlib.sha256(repr(state).encode()).hexdigest()


def digest_of_rows(challenge: Challenge, tables: Iterable[Model]) -> str:
    """Return a digest of the rows in those tables that belong to the challenge."""
    digest = hashlib.sha256()
    for model in tables:
        lookup = _lookups_to_challenge()[model]
        fields = [field for field in model._meta.concrete_fields if field.name not in _COLUMNS_LEFT_OUT]
        # As text, the values need no parsing, which would take most of the time.
        columns = [Cast(field.attname, models.TextField()) for field in fields]
        # The base manager hides no rows, as the default one does with cancelled rounds.
        rows = model._base_manager.filter(**{lookup: challenge.pk}).order_by("pk")
        digest.update(model._meta.label.encode())
        for row in rows.values_list(*columns):
            digest.update(repr(row).encode())
    return digest.hexdigest()


def times_passed(challenge: Challenge) -> list[bool]:
    """Return a truth value for each deadline, extension and opening, which says whether it has passed.

    Results depend on the time only through these.
    """
    schedule = Schedule(challenge)
    deadlines_passed = [not on_time(schedule.now, deadline) for deadline in sorted(schedule.all_deadlines())]
    openings_passed = [schedule.has_opened(round) for round in schedule.rounds]
    return deadlines_passed + openings_passed


@contextmanager
def unseen_tables() -> Iterator[set[str]]:
    """Yield a set that collects the tables which the block reads and the digest does not take in."""
    in_digest = {model._meta.db_table for model in _lookups_to_challenge()}
    unseen: set[str] = set()

    def note_tables(execute: Callable[..., Any], sql: str, *arguments: Any) -> Any:
        """Note the statement's tables that are not in the digest, and then run it."""
        tables = set(_TABLE_IN_SQL.findall(sql))
        unseen.update(tables - in_digest)
        return execute(sql, *arguments)

    with connection.execute_wrapper(note_tables):
        yield unseen


@cache
def _lookups_to_challenge() -> dict[Model, str]:
    """Return the models whose rows belong to a challenge, each with the lookup that leads to its id.

    A model belongs if a chain of foreign keys that cannot be null leads from it to `Challenge`. The shortest
    chain is taken, such as "round__challenge__pk" for an extension. The teams that have enrolled belong too.
    """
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
            if model in lookups:
                continue
            if foreign_key := _required_key_to(parent, model):
                lookups[model] = f"{foreign_key}__{lookups[parent]}"
                parents.append(model)
    lookups[Team] = "enrollments__challenge"
    # A fixed order gives the same digest in every process.
    in_order = sorted(lookups, key=lambda model: model._meta.label)
    return {model: lookups[model] for model in in_order}


def _required_key_to(parent: Model, model: Model) -> str | None:
    """Return the name of the model's first foreign key to `parent` that cannot be null, or None."""
    for field in model._meta.concrete_fields:
        if field.related_model is parent and not field.null:
            return field.name
    return None


@cache
def code_digest() -> str:
    """Return a digest of the code and the shipped lists, so that an upgrade serves no file from before it."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        folder = Path(str(files(package)))
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
