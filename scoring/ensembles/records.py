"""The members' record: their earlier forecasts and the truth, both as they were when a round closed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from django.utils.functional import cached_property

from challenges.models import Challenge, Round, rounds_of
from formats.ensemble_methods.lessons import PastCells, Record
from formats.ensemble_methods.training import ROUNDS_IN_A_RECORD
from formats.grid import grids_of
from formats.tables.table import Floats
from scoring.ensembles.members import Members
from scoring.ensembles.stacks import Reader, Stack
from scoring.entrants import Entrant
from scoring.truth.known import KnownTruth
from submissions.counted_files import FACTS, CountedFile
from submissions.models import Submission


class _Version(NamedTuple):
    """An accepted file, and the time during which the portal had it."""

    file: CountedFile
    received_at: dt.datetime
    withdrawn_at: dt.datetime | None

    def stood_at(self, moment: dt.datetime) -> bool:
        """Return whether the file had arrived by that moment, and had not been withdrawn.

        An imported file is taken to have been sent in time to the hub that it comes from.
        """
        has_arrived = self.received_at <= moment or self.file.origin == Submission.Origin.ARCHIVE
        return has_arrived and (self.withdrawn_at is None or self.withdrawn_at > moment)


class FileHistory:
    """Tells which file counted for a model in each round at an earlier moment."""

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = challenge

    @cached_property
    def _versions(self) -> dict[str, list[_Version]]:
        """Return each model's accepted files by its key, the latest first.

        A file that was sent with hindsight is left out, even if it was admitted, since it would earn weight.
        """
        rounds = {round.pk: round for round in rounds_of(self.challenge)}
        accepted = Submission.objects.filter(
            round__in=rounds, status=Submission.Status.ACCEPTED, is_held=False
        )
        rows = accepted.latest_first().values_list(
            "enrollment", "round", "received_at", "withdrawn_at", "pk", *FACTS
        )
        versions = defaultdict(list)
        for enrollment_id, round_id, received_at, withdrawn_at, pk, *facts in rows:
            file = CountedFile(pk, rounds[round_id], *facts)
            if not file.sent_after:
                versions[str(enrollment_id)].append(_Version(file, received_at, withdrawn_at))
        return versions

    def before(self, entrant: Entrant, round: Round, moment: dt.datetime) -> Entrant:
        """Return the model with the files that counted at that moment in the rounds before that one."""
        files: dict[str, CountedFile] = {}
        for version in self._versions.get(entrant.key, ()):
            round_id = version.file.round.key
            if round_id < round.key and round_id not in files and version.stood_at(moment):
                files[round_id] = version.file
        return replace(entrant, forecasts=files)


@dataclass(frozen=True)
class Past:
    """What was known when a round closed: the truth, and its members' earlier files."""

    truth: KnownTruth
    # These are the round's members by their keys, each with the files that it had then.
    models: Mapping[str, Entrant]


@dataclass
class PastOfQuestion:
    """The cells of one question's record, gathered round by round from the latest back."""

    round_ids: list[str] = field(default_factory=list)
    stacks: list[Stack] = field(default_factory=list)
    observed: list[Floats] = field(default_factory=list)

    def record(self, models: Sequence[str], centres: Floats) -> Record:
        """Return the record of those models, whose forecasts in the present round have those centres."""
        return Record(centres, self._cells(models), np.concatenate([np.empty(0), *self.observed]))

    def _cells(self, models: Sequence[str]) -> Iterator[PastCells]:
        """Yield the models' forecasts and the truth, a few cells at a time."""
        for stack, observed in zip(self.stacks, self.observed, strict=True):
            for cells, forecasts in stack.blocks(models):
                yield PastCells(forecasts, observed[cells])


def read_past(
    past: Past, round: Round, members: Members, reader: Reader, files: ExitStack
) -> dict[str, PastOfQuestion]:
    """Gather the record of each question's members, by `Question.key`. `files` closes what holds it.

    It has the latest earlier rounds in which at least two of them forecast the question, and in which the
    truth of any cell was known. Only those cells are kept.
    """
    definition = round.challenge.definition
    known = past.truth.read()
    by_question = {question: PastOfQuestion() for question in members}
    for round_id in reversed([key for key in definition.round_ids if key < round.key]):
        observed = {}
        for grid in grids_of(definition, round_id):
            gathered = by_question.get(grid.question.key)
            if gathered and len(gathered.round_ids) < ROUNDS_IN_A_RECORD:
                values = known.of(grid.question).on(grid)
                if not np.isnan(values).all():
                    observed[grid.question.key] = values
        models = {key: [past.models[member.key] for member in members[key]] for key in observed}
        stacks = {question: Stack(files) for question in observed}
        for question, model, values in reader.answers(round_id, models):
            stacks[question].add(model, values[~np.isnan(observed[question])])
        for question, stack in stacks.items():
            if len(stack.models) > 1:
                by_question[question].round_ids.append(round_id)
                by_question[question].stacks.append(stack)
                by_question[question].observed.append(observed[question][~np.isnan(observed[question])])
    return by_question
