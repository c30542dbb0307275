"""How an issued ensemble differs from the one that would be issued today."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from challenges.models import Challenge, Enrollment
from formats.definitions.choices import STANDARD_METHOD, familiar_method_name
from formats.forecasts import Answer, Forecast
from formats.text import listing
from scoring.ensembles.combining import Combination, combine
from scoring.ensembles.drafts import Drafter
from scoring.ensembles.failures import EnsembleFailed
from scoring.ensembles.issuing import issues_in_effect
from scoring.ensembles.members import Membership
from scoring.ensembles.sources import files_taken_in
from scoring.entrants import ENSEMBLE, Entrant, ensembles_of, team_entrants
from scoring.models import BuiltForecast, NamedEnsemble
from submissions.counted_files import CountedFile
from submissions.counting import candidates
from submissions.models import Submission

_NAMES_SHOWN = 20


@dataclass
class Faults:
    """What is wrong with an issue, as sets of models' names."""

    # Members whose files the issue lacks, by the way in which the files came to count.
    imported_later: set[str] = field(default_factory=set)
    sent_later: set[str] = field(default_factory=set)
    admitted_later: set[str] = field(default_factory=set)
    # Its members with a file that has been withdrawn or held since, or whose round has been cancelled.
    withdrawn: set[str] = field(default_factory=set)
    not_approved: set[str] = field(default_factory=set)
    # Its members that are themselves ensembles or baselines, and that no organizer has chosen.
    not_of_teams: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def names(self) -> set[str]:
        """Return the names of all the models that any of the faults is about."""
        return set().union(*vars(self).values())

    def in_words(self) -> list[str]:
        """Return a sentence for each sort of fault that the issue has."""
        return _sentences(
            {
                "The issue lacks files that came later, from {}.": self.imported_later | self.sent_later,
                "The issue lacks files that were admitted later, from {}.": self.admitted_later,
                "The issue holds files that were withdrawn or no longer count, from {}.": self.withdrawn,
                "The issue holds models whose enrollment is no longer approved: {}.": self.not_approved,
                "The issue holds models that are themselves ensembles or baselines: {}.": self.not_of_teams,
            }
        )


def _sentences(names_by_pattern: dict[str, set[str]]) -> list[str]:
    """Fill each pattern in with its models' names, and leave out the patterns that have none."""
    return [
        pattern.format(listing(sorted(names), _NAMES_SHOWN))
        for pattern, names in names_by_pattern.items()
        if names
    ]


class Inspector:
    """Compares a challenge's issued ensembles with its models and files as they are today."""

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = challenge
        self.ensembles = {ensemble.key: ensemble for ensemble in ensembles_of(challenge)}
        self.membership = Membership(challenge, self.ensembles[ENSEMBLE])
        self.entrants = team_entrants(challenge)
        self.enrollments = {row.pk: row for row in challenge.enrollments.all()}
        accepted = Submission.objects.filter(round__challenge=challenge, status=Submission.Status.ACCEPTED)
        lapsed = accepted.exclude(pk__in=candidates().filter(round__challenge=challenge).values("pk"))
        # By the id of an enrollment, its accepted files that can no longer count.
        self.lapsed: dict[int, set[int]] = defaultdict(set)
        for enrollment_id, submission_id in lapsed.values_list("enrollment", "pk"):
            self.lapsed[enrollment_id].add(submission_id)

    def faults(self, issued: BuiltForecast) -> Faults:
        """Find what is wrong with the issue. This reads no forecast, so it can be asked of many rounds."""
        issued.round.challenge = self.challenge
        faults = Faults()
        members_today = self.membership.in_ensemble(self.ensembles[issued.key]).of(
            issued.round, self.entrants
        )
        for question, taken_in in files_taken_in(issued).items():
            members = members_today.get(question, [])
            still_members = {int(member.key) for member in members}
            for enrollment_id in issued.members.get(question, []):
                row = self.enrollments[enrollment_id]
                if row.status != Enrollment.Status.APPROVED:
                    faults.not_approved.add(row.model)
                elif self.lapsed[row.pk] & taken_in:
                    faults.withdrawn.add(row.model)
                elif row.role != Enrollment.Role.TEAM and row.pk not in still_members:
                    faults.not_of_teams.add(row.model)
            for member in members:
                self._note_later_files(faults, member, issued.round.key, taken_in)
        return faults

    def _note_later_files(self, faults: Faults, member: Entrant, round_id: str, taken_in: set[int]) -> None:
        """Add the member to the faults if a file of its standing forecast is not among those `taken_in`."""
        name = self.enrollments[int(member.key)].model
        if name in faults.withdrawn:  # An earlier file may stand in its place, and that did not come later.
            return
        for file in self._files_behind(member, round_id):
            if file.pk in taken_in:
                continue
            if file.origin == Submission.Origin.ARCHIVE:
                faults.imported_later.add(name)
            elif file.sent_after and file.origin != Submission.Origin.ORGANIZER:
                faults.admitted_later.add(name)
            else:
                faults.sent_later.add(name)

    def _files_behind(self, member: Entrant, round_id: str) -> Iterator[CountedFile]:
        """Yield the files that make up a member's standing forecast in that round."""
        for key in member.rounds_behind(self.challenge.definition, round_id):
            file = member.forecasts[key]
            assert isinstance(file, CountedFile)
            yield file

    def reasons_to_reissue(self, issued: BuiltForecast) -> list[str]:
        """Say how a reissue would differ from the issue. To miss nothing, this builds today's ensemble.

        The list is empty if a reissue would change nothing. If today's method fails, it ends with why.
        """
        faults = self.faults(issued)
        ensemble = self.ensembles[issued.key]
        try:
            today = combine(Drafter(self.challenge, self.entrants, [ensemble]).draft(issued.round, ensemble))
        except EnsembleFailed as failure:
            return [*faults.in_words(), f"A reissue with today's members would fail. {failure.detail}"]
        forecast = today.forecast
        members_then = self._questions_and_names(issued.members)
        members_today = self._questions_and_names(today.members)
        joined = {name for _, name in members_today - members_then} - faults.names
        left = {name for _, name in members_then - members_today} - faults.names
        reasons = faults.in_words() + _sentences(
            {
                "The issue lacks models that would be members today: {}.": joined,
                "The issue holds models that would not be members today: {}.": left,
            }
        )
        reasons += _changed_settings(issued, today)
        if not reasons and not _have_equal_values(list(forecast), issued.forecast()):
            reasons.append("The same members would give other values today, as the challenge has changed.")
        if reasons and today.is_afterwards and not issued.is_afterwards:
            reasons.append("A reissue is marked as made afterwards.")
        if reasons and not forecast:
            reasons.append(f"{_too_few(ensemble)}, so a reissue takes the round's ensemble back.")
        return reasons

    def _questions_and_names(self, members: dict[str, list[int]]) -> set[tuple[str, str]]:
        """Turn the ids of each question's members into pairs of a question's key and a model's name."""
        return {(question, self.enrollments[pk].model) for question, ids in members.items() for pk in ids}


def _changed_settings(issued: BuiltForecast, today: Combination) -> list[str]:
    """Say if a reissue would use another method than the issue did, or other weights from an organizer."""
    sentences = []
    for question in sorted(issued.members.keys() & today.members.keys()):
        then = familiar_method_name(issued.methods.get(question, STANDARD_METHOD))
        now = familiar_method_name(today.methods[question])
        if then != now:
            sentences.append(f"The issue was made by the method {then}, and a reissue uses {now}.")
        how_then = issued.workings.get(question, {})
        how_now = today.workings[question]
        are_given = how_then.get("are_given") or how_now.get("are_given")
        if are_given and how_then.get("weights") != how_now["weights"]:
            sentences.append("A reissue gives the members other weights than the issue did.")
    return list(dict.fromkeys(sentences))


def _too_few(ensemble: NamedEnsemble) -> str:
    """Begin a sentence which says that the ensemble lacks members."""
    return "No member is left" if ensemble.least_members == 1 else "Too few members are left"


def _have_equal_values(answers: Sequence[Answer], other: Forecast) -> bool:
    """Return whether the other forecast has each of those answers, give or take float noise."""
    for answer in answers:
        values = other.values(answer.grid)
        if values is None or values.shape != answer.values.shape:
            return False
        if not np.allclose(answer.values, values, rtol=1e-12, atol=0, equal_nan=True):
            return False
    return True


def faults_by_round(challenge: Challenge) -> dict[str, Faults]:
    """Return the faults of the issues in effect, by the key of each round that has any."""
    by_round: dict[str, Faults] = defaultdict(Faults)
    for round_id, _, faults in faulty_issues(challenge):
        for sort, names in vars(faults).items():
            getattr(by_round[round_id], sort).update(names)
    return dict(by_round)


def faulty_issues(challenge: Challenge) -> list[tuple[str, NamedEnsemble, Faults]]:
    """Return the round's key, the ensemble and the faults of each issue in effect that has any."""
    issues = issues_in_effect(challenge)
    if not issues:
        return []
    inspector = Inspector(challenge)
    return [
        (issued.round.key, inspector.ensembles[issued.key], faults)
        for issued in issues
        if issued.key in inspector.ensembles and (faults := inspector.faults(issued))
    ]
