"""Filing an imported forecast or description under a model that no live account owns."""

import datetime as dt
import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

from django.db import transaction
from django.db.models import Exists, OuterRef, Q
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
# These are the codes of the warnings about what a hub's own validator refuses.
_HUB_FAULTS = (
    "file_name",
    "hub_would_refuse",
    "inexact_sum",
    "repeated_row",
    "extra_column",
    "unlisted_round",
)
_ARCHIVE = Submission.Origin.ARCHIVE
_ACCEPTED = Submission.Status.ACCEPTED
_HIGHEST_TEAM_NUMBER = 99


def _never(name: str) -> bool:
    """Return False for every file name."""
    return False


@dataclass
class Incoming:
    """A forecast file on its way in."""

    model: str
    # This is the key of its round.
    key: str
    name: str
    size: int
    sha256: str
    # This names its stored bytes, once the file has turned out to be new.
    original: str = ""
    # These two take the name of another imported file of its model and round. The first says whether that
    # file counts instead, though this one comes later. The second says whether this one must count instead,
    # even if that means importing it again. So the order of the imports does not matter.
    gives_way_to: Callable[[str], bool] = _never
    replaces: Callable[[str], bool] = _never
    # These are added to the warnings that its checks give.
    warnings: Sequence[Problem] = ()
    # This is False for a file that is imported by itself, so that its round waits for no others.
    is_one_of_many: bool = True

    @classmethod
    def of(cls, upload: Upload, model: str, key: str) -> "Incoming":
        """Describe the upload as that model's file for the round with that key."""
        return cls(model, key, upload.name, len(upload.data), hashlib.sha256(upload.data).hexdigest())

    def store(self, upload: Upload) -> None:
        """Store the file's bytes, and keep their name in `original`."""
        self.original = files.store_original("originals", upload.data)


def archived_models(challenge: Challenge) -> dict[str, Enrollment]:
    """Return the imported models, by their present and their imported names in lower case.

    A model may have been renamed or handed over since. Of two with the same name, the older is returned.
    """
    imported = challenge.enrollments.filter(~Q(imported_as="") | Q(team__is_archived=True))
    by_name = {}
    for enrollment in imported.select_related("team").order_by("-pk"):
        for name in (enrollment.model, enrollment.imported_as):
            if name:
                by_name[name.lower()] = enrollment
    return by_name


class Ledger:
    """A challenge's imported models, and its submissions in the rounds with those keys or in all.

    They are read once, when the ledger is made. After that it learns only of what it adds itself.
    """

    def __init__(self, challenge: Challenge, keys: Collection[str] | None = None) -> None:
        self.challenge = challenge
        self.models = archived_models(challenge)
        rounds = challenge.rounds.all() if keys is None else challenge.rounds.filter(key__in=keys)
        self.rounds = {round.key: round for round in rounds}
        # These are kept by the id of their round, and then by that of their enrollment.
        self._submissions: dict[int, dict[int, list[Submission]]] = defaultdict(lambda: defaultdict(list))
        # These are the ids of the submissions that could count.
        self._candidate_ids: set[int] = set()

        submissions = Submission.objects.filter(round__in=list(self.rounds.values()))
        submissions = submissions.defer("errors", "warnings", "sent", "sent_after")
        is_candidate = Exists(Submission.objects.candidates().filter(pk=OuterRef("pk")))
        for submission in submissions.annotate(is_candidate=is_candidate):
            self._remember(submission, is_candidate=submission.is_candidate)  # type: ignore[attr-defined]

    def has(self, file: Incoming) -> bool:
        """Return whether the file has been imported, and need not be imported again in order to count."""
        versions = self._versions_for(file)
        earlier_import = _earlier_import_of(file, versions)
        if earlier_import is None:
            return False
        counting = _latest([version for version in versions if version.pk in self._candidate_ids])
        if counting is None or counting is earlier_import or counting.origin != _ARCHIVE:
            return True
        return not file.replaces(counting.file_name)

    def add(self, file: Incoming, reading: Reading) -> Submission:
        """Make an accepted submission of the file, dated on time and marked with its faults.

        A new model is enrolled, and the import is recorded in the audit log. If the file is one of many, its
        round is marked as waiting for the import to end. The challenge must be locked.

        Raise Refusal if the file would undo a withdrawal, displace a team's own upload, or count twice.
        """
        challenge = self.challenge
        round = self.rounds[file.key]
        self._require_no_rival(file, reading["matrix"]["matrix_digest"])
        error_codes = {problem["code"] for problem in reading["errors"]}
        warnings = [*reading["warnings"], *(problem.as_json() for problem in file.warnings)]
        has_hub_faults = challenge.definition.follows_hub_validator and any(
            problem["code"] in _HUB_FAULTS for problem in warnings
        )
        enrollment = self._find_or_enroll(file.model)
        submission = Submission.objects.create(
            enrollment=enrollment,
            round=round,
            origin=_ARCHIVE,
            state=Submission.State.DONE,
            status=_ACCEPTED,
            received_at=self._time_of_arrival(file, round),
            judged_at=timezone.now(),
            original=file.original,
            file_name=file.name,
            size=file.size,
            sha256=file.sha256,
            is_incomplete=bool(error_codes & GAP_CODES),
            is_faulty=bool(error_codes - GAP_CODES) or has_hub_faults,
            warnings=reading["errors"] + warnings,
            **reading["matrix"],
        )
        detail = f"round {round.key}: submission {submission.pk}"
        audit.record("forecast imported", None, challenge.slug, team=enrollment.team, detail=detail)
        if file.is_one_of_many and not round.awaits_import:
            round.awaits_import = True
            round.save(update_fields=["awaits_import"])
        self._remember(submission, is_candidate=True)
        return submission

    def _remember(self, submission: Submission, *, is_candidate: bool) -> None:
        """Enter a stored submission in the ledger, with whether it could count."""
        self._submissions[submission.round_id][submission.enrollment_id].append(submission)
        if is_candidate:
            self._candidate_ids.add(submission.pk)

    def _versions_for(self, file: Incoming) -> list[Submission]:
        """Return all submissions that the file's model has in the file's round."""
        round = self.rounds.get(file.key)
        enrollment = self.models.get(file.model.lower())
        if round is None or enrollment is None:
            return []
        return self._submissions[round.pk][enrollment.pk]

    def _find_or_enroll(self, model: str) -> Enrollment:
        """Return the enrollment of the imported model of that name, making an approved one if it is new."""
        if model.lower() not in self.models:
            with transaction.atomic():
                team = _archived_team_for(self.challenge, model)
                enrollment = add_model(self.challenge, team, model, Enrollment.Status.APPROVED)
                self.models[model.lower()] = enrollment
        return self.models[model.lower()]

    def _time_of_arrival(self, file: Incoming, round: Round) -> dt.datetime:
        """Return a `received_at` for the file that is on time, and displaces its model's earlier imports.

        The file is dated before them all if it gives way to the latest of them.
        """
        # This orders the imports among themselves, so it does not ask which file counts now. An import
        # that is held keeps its place, since an organizer may admit it later.
        imports = [version for version in self._versions_for(file) if version.origin == _ARCHIVE]
        on_time = min(round.closes_at, timezone.now())
        times = [on_time, *(version.received_at for version in imports)]
        latest_import = _latest(imports)
        if latest_import and file.gives_way_to(latest_import.file_name):
            return min(times) - dt.timedelta(seconds=1)
        # At equal times the higher id counts, which is the new file's.
        return max(times)

    def _require_no_rival(self, file: Incoming, matrix_digest: str) -> None:
        """Refuse a file that would undo a withdrawal, displace a team's own upload, or count twice."""
        versions = self._versions_for(file)
        enrollment = self.models.get(file.model.lower())
        if any(version.origin == _ARCHIVE and version.withdrawn_at for version in versions):
            raise invalid(
                f"The forecast of {enrollment} for this round was withdrawn. "
                "An organizer can enter a new one."
            )
        by_enrollment = self._submissions[self.rounds[file.key].pk]
        for other in chain.from_iterable(by_enrollment.values()):
            # Any accepted upload is a rival, even one that does not count because it is withdrawn or held.
            if other.origin == _ARCHIVE or other.status != _ACCEPTED:
                continue
            is_of_same_model = other in versions
            if not is_of_same_model and other.matrix_digest != matrix_digest:
                continue
            if other.enrollment.team.is_archived:
                continue
            if is_of_same_model:
                raise invalid(f"{enrollment} has uploaded its own forecast for this round, which stands.")
            if name_digest(file.model) in other.enrollment.names:
                raise invalid(f"{other.enrollment} has uploaded the same forecast, which would count twice.")


def _latest(submissions: Sequence[Submission]) -> Submission | None:
    """Return the submission that arrived last, or None if there are none."""
    return max(submissions, key=attrgetter("arrival_order"), default=None)


def _earlier_import_of(file: Incoming, versions: Sequence[Submission]) -> Submission | None:
    """Return the imported version that has the file's bytes, or None.

    If any imports have the file's name, only the last of those is compared. So a file that has been
    changed and then changed back is new again.
    """
    imports = [version for version in versions if version.origin == _ARCHIVE]
    imports.sort(key=attrgetter("pk"), reverse=True)
    namesakes = [version for version in imports if version.file_name == file.name]
    compared = namesakes[:1] if namesakes else imports
    return next((version for version in compared if version.sha256 == file.sha256), None)


def _archived_team_for(challenge: Challenge, model: str) -> Team:
    """Find or create the archived team of an imported model.

    It is never a live account, since whoever has a name today need not be the team that had it then.
    """
    rules = challenge.definition.participation
    name = model
    if rules.several_models and rules.model_names != "any":
        # Such a model is called TEAM-MODEL.
        name = model.partition("-")[0] or model
    numbers = [f" ({number})" for number in range(2, _HIGHEST_TEAM_NUMBER + 1)]
    for suffix in ("", " (archive)", *numbers):
        team_name = name[: NAME_LENGTH - len(suffix)] + suffix
        team = Team.objects.filter(name_key=name_key(team_name)).first()
        if team is None:
            return create_archived_team(team_name)
        if not team.is_archived:
            continue
        if rules.several_models or not challenge.enrollments.filter(team=team).exists():
            return team
    raise invalid(f"No team name is free for {name}.")


def file_description(enrollment: Enrollment, uploads: Sequence[Upload]) -> Description | None:
    """File the uploads as the model's description, or return None if the first of them is here already.

    The first upload is compared with the model's latest attachment of the same name, or with all if none has
    that name.
    """
    main_file = uploads[0]
    attachments = Attachment.objects.filter(description__enrollment=enrollment)
    latest_namesake = attachments.filter(name=main_file.name).order_by("-pk")[:1]
    compared = latest_namesake if latest_namesake else attachments
    sha256 = hashlib.sha256(main_file.data).hexdigest()
    if any(attachment.sha256 == sha256 for attachment in compared):
        return None
    return submit_description(enrollment, Sent(uploads), Description.Source.ARCHIVE, timezone.now(), None)
