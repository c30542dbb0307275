"""Filing an imported forecast or description under a model that no live account owns."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from challenges.models import Challenge, Enrollment, Round
from challenges.participants.enrollment import add_model
from core import audit, files
from descriptions.filing import submit_description
from descriptions.models import Attachment, Description
from descriptions.reading.assess import Sent
from exchange.importing.readings import Reading
from formats.forecasts.gaps import GAP_CODES
from formats.report import Problem
from submissions.models import Submission
from teams.accounts import create_archived_team
from teams.models import NAME_LENGTH, Team, name_digest, name_key
from web.refusals import invalid
from web.uploads import Upload

HERE_ALREADY = "here already"
# Warnings about what a hub's own validator refuses.
_FAULTS = ("file_name", "hub_would_refuse", "inexact_sum", "repeated_row", "extra_column", "unlisted_round")
_ARCHIVE, _ACCEPTED = Submission.Origin.ARCHIVE, Submission.Status.ACCEPTED


def _never(name: str) -> bool:
    return False


@dataclass
class Incoming:
    """A forecast file on its way in."""

    model: str
    # Its round.
    key: str
    name: str
    size: int
    sha256: str
    # Its stored bytes, once it has turned out to be new.
    original: str = ""
    # These two take the name of another imported file of its model and round. The first says whether that
    # file counts instead, though this one comes later. The second says whether this one must count instead,
    # even if that means importing it again. So the order of the imports does not matter.
    gives_way_to: Callable[[str], bool] = _never
    replaces: Callable[[str], bool] = _never
    # Beyond those of its checks.
    warnings: Sequence[Problem] = ()
    # False for a file that is imported by itself, so that its round waits for no others.
    is_one_of_many: bool = True

    @classmethod
    def of(cls, upload: Upload, model: str, key: str) -> "Incoming":
        return cls(model, key, upload.name, len(upload.data), hashlib.sha256(upload.data).hexdigest())

    def store(self, upload: Upload) -> None:
        self.original = files.store_original("originals", upload.data)


def archived_models(challenge: Challenge) -> dict[str, Enrollment]:
    """The imported models, by their present and their imported names in lower case.

    One may have been renamed or handed over since. Of two namesakes, the older counts.
    """
    imported = challenge.enrollments.filter(~Q(imported_as="") | Q(team__is_archived=True))
    rows = imported.select_related("team").order_by("-pk")
    return {name.lower(): row for row in rows for name in (row.model, row.imported_as) if name}


class Ledger:
    """A challenge's imported models and submissions, in those rounds or in all, as they stand now."""

    def __init__(self, challenge: Challenge, keys: Collection[str] | None = None) -> None:
        self.challenge, self.models = challenge, archived_models(challenge)
        rounds = challenge.rounds.all() if keys is None else challenge.rounds.filter(key__in=keys)
        self.rounds = {round.key: round for round in rounds}
        # By the ids of their round and their enrollment.
        self._rows: dict[int, dict[int, list[Submission]]] = defaultdict(lambda: defaultdict(list))
        rows = Submission.objects.filter(round__in=list(self.rounds.values()))
        for row in rows.defer("errors", "warnings", "sent", "sent_after"):
            self._rows[row.round_id][row.enrollment_id].append(row)

    def _of_model(self, file: Incoming) -> list[Submission]:
        """The submissions of the file's model in its round."""
        round, known = self.rounds.get(file.key), self.models.get(file.model.lower())
        return self._rows[round.pk][known.pk] if round and known else []

    def has(self, file: Incoming) -> bool:
        """Whether the file has been imported. Of several versions with its name, only the latest counts."""
        own = self._of_model(file)
        imported = sorted((row for row in own if row.origin == _ARCHIVE), key=lambda row: -row.pk)
        same_name = [row for row in imported if row.file_name == file.name]
        earlier = next((row for row in same_name[:1] or imported if row.sha256 == file.sha256), None)
        if earlier is None:
            return False
        standing = [row for row in own if row.status == _ACCEPTED and not (row.withdrawn_at or row.is_held)]
        counts = max(standing, key=lambda row: (row.clock_era, row.received_at, row.pk), default=earlier)
        return counts is earlier or counts.origin != _ARCHIVE or not file.replaces(counts.file_name)

    def add(self, file: Incoming, reading: Reading) -> Submission:
        """File it as on time, marked with its faults. The challenge must be locked. Raises Refusal."""
        challenge = self.challenge
        round, errors = self.rounds[file.key], {problem["code"] for problem in reading["errors"]}
        self._require_no_rival(file, reading["matrix"]["matrix_digest"])
        warnings = [*reading["warnings"], *(problem.as_json() for problem in file.warnings)]
        has_hub_faults = challenge.definition.follows_hub_validator and any(
            problem["code"] in _FAULTS for problem in warnings
        )
        enrollment = self._model(file.model)
        submission = Submission.objects.create(
            enrollment=enrollment,
            round=round,
            origin=_ARCHIVE,
            state=Submission.State.DONE,
            status=_ACCEPTED,
            received_at=self._arrival(file, round),
            judged_at=timezone.now(),
            original=file.original,
            file_name=file.name,
            size=file.size,
            sha256=file.sha256,
            is_incomplete=bool(errors & GAP_CODES),
            is_faulty=bool(errors - GAP_CODES) or has_hub_faults,
            warnings=reading["errors"] + warnings,
            **reading["matrix"],
        )
        detail = f"round {round.key}: submission {submission.pk}"
        audit.record("forecast imported", None, challenge.slug, team=enrollment.team, detail=detail)
        if file.is_one_of_many and not round.awaits_import:
            round.awaits_import = True
            round.save(update_fields=["awaits_import"])
        self._rows[round.pk][enrollment.pk].append(submission)
        return submission

    def _model(self, name: str) -> Enrollment:
        if name.lower() not in self.models:
            with transaction.atomic():
                team = _team(self.challenge, name)
                self.models[name.lower()] = add_model(self.challenge, team, name, Enrollment.Status.APPROVED)
        return self.models[name.lower()]

    def _arrival(self, file: Incoming, round: Round) -> dt.datetime:
        """The file's `received_at`: on time, and such that it displaces its model's earlier imports.

        It is dated before them all if it gives way to the one that counts.
        """
        earlier = [row for row in self._of_model(file) if row.origin == _ARCHIVE]
        times = [min(round.closes_at, timezone.now()), *(row.received_at for row in earlier)]
        counts = max(earlier, key=lambda row: (row.received_at, row.pk), default=None)
        if counts and file.gives_way_to(counts.file_name):
            return min(times) - dt.timedelta(seconds=1)
        return max(times)

    def _require_no_rival(self, file: Incoming, digest: str) -> None:
        """Refuse a file that would undo a withdrawal, displace a team's own upload, or count twice."""
        own, known = self._of_model(file), self.models.get(file.model.lower())
        if any(row.origin == _ARCHIVE and row.withdrawn_at for row in own):
            raise invalid(
                f"The forecast of {known} for this round was withdrawn. An organizer can enter a new one."
            )
        for row in chain.from_iterable(self._rows[self.rounds[file.key].pk].values()):
            is_rival = row.origin != _ARCHIVE and (row in own or row.matrix_digest == digest)
            if not is_rival or row.status != _ACCEPTED or row.enrollment.team.is_archived:
                continue
            if row in own:
                raise invalid(f"{known} has uploaded its own forecast for this round, which stands.")
            if name_digest(file.model) in row.enrollment.names:
                raise invalid(f"{row.enrollment} has uploaded the same forecast, which would count twice.")


def _team(challenge: Challenge, model: str) -> Team:
    """Find or create the archived team of an imported model.

    Never a live account: whoever holds a name today need not be the team that had it then.
    """
    rules = challenge.definition.participation
    name = (
        (model.partition("-")[0] or model) if rules.several_models and rules.model_names != "any" else model
    )
    for suffix in ("", " (archive)", *(f" ({number})" for number in range(2, 100))):
        candidate = name[: NAME_LENGTH - len(suffix)] + suffix
        team = Team.objects.filter(name_key=name_key(candidate)).first()
        if team is None:
            return create_archived_team(candidate)
        if team.is_archived and (
            rules.several_models or not challenge.enrollments.filter(team=team).exists()
        ):
            return team
    raise invalid(f"No team name is free for {name}.")


def file_description(enrollment: Enrollment, uploads: Sequence[Upload]) -> Description | None:
    """File the uploads as the model's description. None if they are its latest already."""
    filed = Attachment.objects.filter(description__enrollment=enrollment)
    latest = filed.filter(name=uploads[0].name).order_by("-pk")[:1]
    if hashlib.sha256(uploads[0].data).hexdigest() in [row.sha256 for row in latest or filed]:
        return None
    return submit_description(enrollment, Sent(uploads), Description.Source.ARCHIVE, timezone.now(), None)
