"""Each model's checklist, and whether it may be ranked. The number of queries is fixed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from django.urls import reverse
from django.utils.functional import cached_property
from django.utils.http import urlencode

from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import meets_deadline
from challenges.models import Challenge, Enrollment, Round
from descriptions.models import Description
from formats.grid import describe_periods
from submissions.completeness import completeness
from submissions.counted_files import CountedFile
from submissions.counting import Counted, counting, waiting_for_admission
from submissions.models import Submission


class Item(NamedTuple):
    """A line of a checklist."""

    key: str
    label: str
    # done; owed; waiting (for an organizer); upcoming (owed, but not yet due); optional; missed.
    state: str
    url: str = ""
    due_at: dt.datetime | None = None
    # Why the model cannot be ranked, if this item is a reason.
    reason: str = ""

    @property
    def heading(self) -> str:
        return self.key.replace("_", " ").capitalize()


class _Records:
    """What all of a challenge's checklists are drawn from."""

    def __init__(self, challenge: Challenge, schedule: Schedule) -> None:
        self.challenge = challenge
        self.rules = challenge.definition.eligibility
        self.schedule = schedule
        held = waiting_for_admission().filter(round__challenge=challenge)
        self.held = set(held.values_list("enrollment", "round"))
        self.withdrew_with_truth = defaultdict(list)
        withdrawn = Submission.objects.filter(round__challenge=challenge, withdrawn_with_truth=True)
        for enrollment_id, key in withdrawn.values_list("enrollment", "round__key"):
            self.withdrew_with_truth[enrollment_id].append(key)
        latest = challenge.evaluations.filter(state="done").values_list("scored_rounds", flat=True)
        self.scored = set(latest.first() or [])
        self.requests = set(challenge.data_requests.values_list("team", "status"))
        self.descriptions = defaultdict(list)
        for row in Description.objects.filter(enrollment__challenge=challenge).defer(
            "parts", "problems", "missing"
        ):
            self.descriptions[row.enrollment_id].append(row)

    @cached_property
    def needed_rounds(self) -> list[Round]:
        """The rounds in which a model must have a forecast."""
        if self.rules.rounds == "every":
            return self.schedule.rounds
        return self.schedule.rounds[:1] if self.rules.rounds == "first" else []

    def paperwork(self, enrollment: Enrollment) -> list[Item]:
        """Return the items that are not forecasts."""
        state = {"approved": "done", "pending": "waiting", "rejected": "missed"}[enrollment.status]
        reason = "" if state == "done" else "Enrollment not approved"
        items = [Item("approval", "Enrollment approved", state, reason=reason)]
        if self.rules.description != "no":
            items.append(self._description(enrollment))
        if self.rules.data_request:
            items.append(self._data_request(enrollment))
        return items

    def _description(self, enrollment: Enrollment) -> Item:
        schedule, first, team = self.schedule, self.schedule.rounds[0], enrollment.team_id
        due_at = schedule.deadline(first, team) if self.rules.description == "before_first_deadline" else None
        sent = self.descriptions[enrollment.pk]
        in_time = {row.status for row in sent if not due_at or row.met_first_deadline}
        if Description.Status.ACCEPTED in in_time:
            state, reason = "done", ""
        elif Description.Status.NEEDS_REVIEW in in_time:
            state, reason = "waiting", "Model description not yet accepted"
        elif due_at and not meets_deadline(schedule, first, team, schedule.now):
            state, reason = "missed", "No complete model description before the first deadline"
        else:
            state, reason = "owed", "No complete model description" if sent else "No model description"
        return Item(
            "description",
            "Model description",
            state,
            reverse("describe", args=[enrollment.pk]),
            due_at,
            reason,
        )

    def _data_request(self, enrollment: Enrollment) -> Item:
        if (enrollment.team_id, "accepted") in self.requests:
            state, reason = "done", ""
        else:
            state = "waiting" if (enrollment.team_id, "pending") in self.requests else "owed"
            reason = "No accepted data request"
        url = reverse("data-request", args=[self.challenge.slug])
        return Item("data_request", "Signed data request", state, url, reason=reason)


@dataclass(frozen=True)
class Checklist:
    """A model's checklist. Its parts are worked out when asked for, since a board needs only `reasons`."""

    enrollment: Enrollment
    forecasts: dict[str, CountedFile]
    records: _Records

    @cached_property
    def deadlines(self) -> dict[str, dt.datetime]:
        return self.records.schedule.deadlines(self.enrollment.team_id)

    @cached_property
    def next_deadline(self) -> tuple[str, dt.datetime] | None:
        """The id and deadline of the round that is open to the team and closes first."""
        round = self.records.schedule.next_round(self.enrollment.team_id)
        return (round.key, self.deadlines[round.key]) if round else None

    @property
    def withdrew_with_truth(self) -> list[str]:
        """The rounds that it withdrew from after their truth was public."""
        return self.records.withdrew_with_truth[self.enrollment.pk]

    @property
    def reasons(self) -> list[str]:
        """Why the model cannot be ranked. The list is empty if it can."""
        override = self.enrollment.eligible_override
        if override is not None:
            return [] if override else ["Declared ineligible by the organizers"]
        of_paperwork = [item.reason for item in self._paperwork if item.reason]
        return of_paperwork + list(self._reasons_by_round.values())

    @property
    def eligible(self) -> bool:
        return not self.reasons

    @cached_property
    def items(self) -> list[Item]:
        return [*self._paperwork, *self._forecast_items()]

    @property
    def shown(self) -> list[Item]:
        """The items that a team sees: no optional round, one upcoming round and the last three done."""
        upcoming = [item for item in self.items if item.state == "upcoming"]
        done = [item for item in self.items if item.state == "done" and item.key in self.deadlines]
        return [
            item for item in self.items if item.state != "optional" and item not in upcoming[1:] + done[:-3]
        ]

    @cached_property
    def _paperwork(self) -> list[Item]:
        return self.records.paperwork(self.enrollment)

    @cached_property
    def _open_rounds(self) -> set[str]:
        return {round.key for round in self.records.schedule.open_rounds(self.enrollment.team_id)}

    @cached_property
    def _reasons_by_round(self) -> dict[str, str]:
        """A reason for each needed forecast that is missing, unless its round is open and has no scores yet.

        The first round's forecast is a reason from the start.
        """
        records = self.records
        reasons = {}
        for round in records.needed_rounds:
            if round.key in self.forecasts:
                continue
            if round is records.schedule.rounds[0]:
                reasons[round.key] = f"No forecast for the first round, {round.key}"
            elif round.key not in self._open_rounds or round.key in records.scored:
                reasons[round.key] = f"No forecast for round {round.key}"
        return reasons

    def _forecast_items(self) -> Iterator[Item]:
        records = self.records
        definition = records.challenge.definition
        query = urlencode({"model": self.enrollment.model})
        url = f"{reverse('submit', args=[records.challenge.slug])}?{query}"
        needed_rounds = {round.key for round in records.needed_rounds}
        next_key = self.next_deadline[0] if self.next_deadline else None
        for round in records.schedule.rounds:
            key = round.key
            label = f"Forecast for round {key}"
            if key in self.forecasts:
                state = "done"
            elif (self.enrollment.pk, round.pk) in records.held:
                state = "waiting"
            elif key not in self._open_rounds:
                state = "missed" if key in needed_rounds else "optional"
            else:
                state = "owed" if key == next_key else "upcoming"
                covered = completeness(definition, self.forecasts, key)
                if covered.is_whole and key not in needed_rounds:
                    state = "optional"
                elif covered.rounds and not covered.is_whole:
                    label += f", as none stands for {describe_periods(definition, covered.lacking)}"
            yield Item(key, label, state, url, self.deadlines[key], self._reasons_by_round.get(key, ""))


def checklists(challenge: Challenge, **narrowed: object) -> list[Checklist]:
    """The checklist of each enrollment, or of those that fit the filters in `narrowed`."""
    enrollments = challenge.enrollments.filter(**narrowed)
    counted = counting(challenge, enrollment__in=enrollments)
    return checklists_of(challenge, enrollments.select_related("team"), counted, Schedule(challenge))


def checklists_of(
    challenge: Challenge, enrollments: Iterable[Enrollment], counted: Counted, schedule: Schedule
) -> list[Checklist]:
    """Return those models' checklists, for a caller that has read the files and the schedule already."""
    records = _Records(challenge, schedule)
    return [Checklist(enrollment, counted.get(enrollment.pk, {}), records) for enrollment in enrollments]
