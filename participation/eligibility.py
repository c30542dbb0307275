"""Each model's checklist, and whether it may be ranked. The number of queries is fixed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from django.urls import reverse
from django.utils.http import urlencode

from challenges.deadlines import Schedule
from challenges.deadlines.hindsight import meets_deadline
from challenges.models import Challenge, Enrollment, Round
from descriptions.models import Description
from formats.grid import describe_periods
from submissions.counted_files import CountedFile
from submissions.counting import Counted, counting, waiting_for_admission
from submissions.coverage import coverage
from submissions.models import Submission


class Item(NamedTuple):
    """A line of a checklist. A hub's board makes thousands, and a tuple is quick to make."""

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


@dataclass(frozen=True)
class Checklist:
    enrollment: Enrollment
    items: list[Item]
    forecasts: dict[str, CountedFile]
    deadlines: dict[str, dt.datetime]
    # The id and deadline of the round that is open to the team and closes first.
    next_deadline: tuple[str, dt.datetime] | None
    # The rounds that it withdrew from after their truth was public.
    withdrew_with_truth: list[str]

    @property
    def reasons(self) -> list[str]:
        override = self.enrollment.eligible_override
        if override is None:
            return [item.reason for item in self.items if item.reason]
        return [] if override else ["Declared ineligible by the organizers"]

    @property
    def eligible(self) -> bool:
        return not self.reasons

    @property
    def shown(self) -> list[Item]:
        """The items that a team sees: no optional round, one upcoming round and the last three done."""
        upcoming = [item for item in self.items if item.state == "upcoming"]
        done = [item for item in self.items if item.state == "done" and item.key in self.deadlines]
        return [
            item for item in self.items if item.state != "optional" and item not in upcoming[1:] + done[:-3]
        ]


class _Records:
    """What all of a challenge's checklists are drawn from."""

    def __init__(self, challenge: Challenge, counted: Counted) -> None:
        self.challenge, self.rules = challenge, challenge.definition.eligibility
        self.schedule = Schedule(challenge)
        self.counting = counted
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

    def checklist(self, enrollment: Enrollment) -> Checklist:
        schedule, team = self.schedule, enrollment.team_id
        deadlines = schedule.deadlines(team)
        next_round = schedule.next_round(team)
        forecasts = self.counting.get(enrollment.pk, {})
        state = {"approved": "done", "pending": "waiting", "rejected": "missed"}[enrollment.status]
        reason = "" if state == "done" else "Enrollment not approved"
        items = [Item("approval", "Enrollment approved", state, reason=reason)]
        if self.rules.description != "no":
            items.append(self._description(enrollment))
        if self.rules.data_request:
            items.append(self._data_request(enrollment))
        return Checklist(
            enrollment,
            [*items, *self._forecasts(enrollment, forecasts, next_round)],
            forecasts,
            deadlines,
            (next_round.key, deadlines[next_round.key]) if next_round else None,
            self.withdrew_with_truth[enrollment.pk],
        )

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

    def _forecasts(
        self, enrollment: Enrollment, forecasts: dict[str, CountedFile], next_round: Round | None
    ) -> Iterator[Item]:
        url = f"{reverse('submit', args=[self.challenge.slug])}?{urlencode({'model': enrollment.model})}"
        definition, deadlines = self.challenge.definition, self.schedule.deadlines(enrollment.team_id)
        open_rounds = {round.key for round in self.schedule.open_rounds(enrollment.team_id)}
        for round in self.schedule.rounds:
            key, is_first = round.key, round is self.schedule.rounds[0]
            label, reason = f"Forecast for round {key}", ""
            is_open = key in open_rounds
            needed = self.rules.rounds == "every" or (self.rules.rounds == "first" and is_first)
            if key in forecasts:
                state = "done"
            elif (enrollment.pk, round.pk) in self.held:
                state = "waiting"
            elif not is_open:
                state = "missed" if needed else "optional"
            else:
                state = "owed" if round == next_round else "upcoming"
                covered = coverage(definition, forecasts, key)
                if covered.is_whole and not needed:
                    state = "optional"
                elif covered.rounds and not covered.is_whole:
                    label += f", as none stands for {describe_periods(definition, covered.lacking)}"
            if needed and key not in forecasts and (is_first or not is_open or key in self.scored):
                reason = f"No forecast for {'the first round, ' if is_first else 'round '}{key}"
            yield Item(key, label, state, url, deadlines[key], reason)


def checklists(challenge: Challenge, counted: Counted | None = None, **narrowed: object) -> list[Checklist]:
    """The checklist of each enrollment, or of those that fit the filters in `narrowed`.

    `counted` is `counting(challenge)`, for a caller that has it already.
    """
    enrollments = challenge.enrollments.filter(**narrowed)
    records = _Records(
        challenge, counting(challenge, enrollment__in=enrollments) if counted is None else counted
    )
    return [records.checklist(row) for row in enrollments.select_related("team")]
