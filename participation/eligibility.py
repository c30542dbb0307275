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

# A team sees this many of the rounds that are upcoming, and of those that it has done.
_UPCOMING_ROUNDS_SHOWN = 1
_DONE_ROUNDS_SHOWN = 3
_STATE_BY_ENROLLMENT_STATUS = {"approved": "done", "pending": "waiting", "rejected": "missed"}


class Item(NamedTuple):
    """A line of a checklist."""

    # A round's id, or one of: approval, description and data_request.
    key: str
    label: str
    # One of: done, owed, waiting (for an organizer), upcoming (owed, but not yet due), optional and missed.
    state: str
    url: str = ""
    due_at: dt.datetime | None = None
    # Why the model cannot be ranked, if this item is a reason.
    reason: str = ""

    @property
    def heading(self) -> str:
        """Return the heading of the item's column in the table of teams, such as "Data request"."""
        return self.key.replace("_", " ").capitalize()


class _Records:
    """The rows that all of a challenge's checklists are drawn from. Each table is read once."""

    def __init__(self, challenge: Challenge, schedule: Schedule) -> None:
        self.challenge = challenge
        self.rules = challenge.definition.eligibility
        self.schedule = schedule

        held_uploads = waiting_for_admission().filter(round__challenge=challenge)
        self.held_enrollments_and_rounds = set(held_uploads.values_list("enrollment", "round"))

        self.rounds_withdrawn_by_enrollment = defaultdict(list)
        withdrawn = Submission.objects.filter(round__challenge=challenge, withdrawn_with_truth=True)
        for enrollment_id, round_id in withdrawn.values_list("enrollment", "round__key"):
            self.rounds_withdrawn_by_enrollment[enrollment_id].append(round_id)

        finished_evaluations = challenge.evaluations.filter(state="done")
        last_scored = finished_evaluations.values_list("scored_rounds", flat=True).first()
        self.scored_rounds = set(last_scored or [])

        self.request_teams_and_statuses = set(challenge.data_requests.values_list("team", "status"))

        self.descriptions_by_enrollment = defaultdict(list)
        descriptions = Description.objects.filter(enrollment__challenge=challenge)
        for description in descriptions.defer("parts", "problems", "missing"):
            self.descriptions_by_enrollment[description.enrollment_id].append(description)

    @cached_property
    def needed_rounds(self) -> list[Round]:
        """Return the rounds in which a model must have a forecast to be ranked."""
        if self.rules.rounds == "every":
            return self.schedule.rounds
        if self.rules.rounds == "first":
            return self.schedule.rounds[:1]
        return []

    def paperwork(self, enrollment: Enrollment) -> list[Item]:
        """Return a model's items that are not forecasts: approval, and any description and data request."""
        state = _STATE_BY_ENROLLMENT_STATUS[enrollment.status]
        reason = "" if state == "done" else "Enrollment not approved"
        items = [Item("approval", "Enrollment approved", state, reason=reason)]
        if self.rules.description != "no":
            items.append(self._description_item(enrollment))
        if self.rules.data_request:
            items.append(self._data_request_item(enrollment))
        return items

    def _description_item(self, enrollment: Enrollment) -> Item:
        """Return the checklist's item for a model's description.

        If the rules ask for a description before the first deadline, versions that missed it do not count.
        """
        schedule = self.schedule
        first_round = schedule.rounds[0]
        due_at = None
        if self.rules.description == "before_first_deadline":
            due_at = schedule.deadline(first_round, enrollment.team_id)
        versions = self.descriptions_by_enrollment[enrollment.pk]
        timely_statuses = {version.status for version in versions if not due_at or version.met_first_deadline}
        if Description.Status.ACCEPTED in timely_statuses:
            state = "done"
            reason = ""
        elif Description.Status.NEEDS_REVIEW in timely_statuses:
            state = "waiting"
            reason = "Model description not yet accepted"
        elif due_at and not meets_deadline(schedule, first_round, enrollment.team_id, schedule.now):
            state = "missed"
            reason = "No complete model description before the first deadline"
        else:
            state = "owed"
            reason = "No complete model description" if versions else "No model description"
        url = reverse("describe", args=[enrollment.pk])
        return Item("description", "Model description", state, url, due_at, reason)

    def _data_request_item(self, enrollment: Enrollment) -> Item:
        """Return the item for the signed data request of a model's team."""
        if (enrollment.team_id, "accepted") in self.request_teams_and_statuses:
            state = "done"
        elif (enrollment.team_id, "pending") in self.request_teams_and_statuses:
            state = "waiting"
        else:
            state = "owed"
        reason = "" if state == "done" else "No accepted data request"
        url = reverse("data-request", args=[self.challenge.slug])
        return Item("data_request", "Signed data request", state, url, reason=reason)


@dataclass(frozen=True)
class Checklist:
    """What a model has done and still owes.

    Each property is worked out when it is asked for, since a board needs only `reasons`.
    """

    enrollment: Enrollment
    # The model's file that counts in each round, by the round's id.
    forecasts: dict[str, CountedFile]
    records: _Records

    @cached_property
    def deadlines(self) -> dict[str, dt.datetime]:
        """Return the team's deadline for each round, with its extensions, by the round's id."""
        return self.records.schedule.deadlines(self.enrollment.team_id)

    @cached_property
    def next_deadline(self) -> tuple[str, dt.datetime] | None:
        """Return the id and deadline of the round that is open to the team and closes first, if any."""
        round = self.records.schedule.next_round(self.enrollment.team_id)
        if round is None:
            return None
        return round.key, self.deadlines[round.key]

    @property
    def withdrew_with_truth(self) -> list[str]:
        """Return the ids of the rounds that the model withdrew from after their truth was public."""
        return self.records.rounds_withdrawn_by_enrollment[self.enrollment.pk]

    @property
    def reasons(self) -> list[str]:
        """Return why the model cannot be ranked, or [] if it can. An organizer can override the rules."""
        override = self.enrollment.eligible_override
        if override is not None:
            return [] if override else ["Declared ineligible by the organizers"]
        paperwork_reasons = [item.reason for item in self._paperwork if item.reason]
        forecast_reasons = list(self._reasons_by_round.values())
        if not self.forecasts and not forecast_reasons:
            forecast_reasons = ["No forecast that counts"]
        return paperwork_reasons + forecast_reasons

    @property
    def eligible(self) -> bool:
        """Return whether the model may be ranked."""
        return not self.reasons

    @property
    def can_become_eligible(self) -> bool:
        """Return whether all that keeps the model from a rank can still be sent, or approved."""
        if self.enrollment.eligible_override is not None:
            return False
        if any(item.reason and item.state == "missed" for item in self.items):
            return False
        has_held_file = any(item.state == "waiting" and item.key in self.deadlines for item in self.items)
        return bool(self.forecasts or self._open_rounds) or has_held_file

    @property
    def least_share(self) -> str:
        """Return the share of a board's cells that a rank needs, as in "75%", or "" if it needs none."""
        share = self.records.challenge.definition.least_share
        return f"{share:.0%}" if share else ""

    @cached_property
    def items(self) -> list[Item]:
        """Return every line of the checklist: the paperwork, and then a forecast for each round."""
        return [*self._paperwork, *self._forecast_items()]

    @property
    def shown(self) -> list[Item]:
        """Return the items that a team sees: the paperwork, and the rounds that matter now.

        Optional rounds are left out. So are all upcoming rounds but the first, and all done rounds but the
        last three.
        """
        upcoming_rounds = [item for item in self.items if item.state == "upcoming"]
        done_rounds = [item for item in self.items if item.state == "done" and item.key in self.deadlines]
        hidden = upcoming_rounds[_UPCOMING_ROUNDS_SHOWN:] + done_rounds[:-_DONE_ROUNDS_SHOWN]
        return [item for item in self.items if item.state != "optional" and item not in hidden]

    @cached_property
    def _paperwork(self) -> list[Item]:
        """Return the items that are not forecasts."""
        return self.records.paperwork(self.enrollment)

    @cached_property
    def _open_rounds(self) -> set[str]:
        """Return the ids of the rounds that are open to the team."""
        return {round.key for round in self.records.schedule.open_rounds(self.enrollment.team_id)}

    @cached_property
    def _reasons_by_round(self) -> dict[str, str]:
        """Return the reason not to rank the model that each missing forecast gives, by the round's id.

        Only needed rounds give one, and not while they are open and have no scores yet. The first round is
        the exception: its forecast is missing from the start.
        """
        records = self.records
        reasons = {}
        for round in records.needed_rounds:
            if round.key in self.forecasts:
                continue
            if round is records.schedule.rounds[0]:
                reasons[round.key] = f"No forecast for the first round, {round.key}"
            elif round.key not in self._open_rounds or round.key in records.scored_rounds:
                reasons[round.key] = f"No forecast for round {round.key}"
        return reasons

    def _forecast_items(self) -> Iterator[Item]:
        """Yield an item for the model's forecast in each round.

        An open round is optional if it is not needed for a rank and earlier files, carried forward, already
        answer all of it.
        """
        records = self.records
        definition = records.challenge.definition
        query = urlencode({"model": self.enrollment.model})
        url = f"{reverse('submit', args=[records.challenge.slug])}?{query}"
        needed_ids = {round.key for round in records.needed_rounds}
        next_round_id = self.next_deadline[0] if self.next_deadline else None
        for round in records.schedule.rounds:
            round_id = round.key
            label = f"Forecast for round {round_id}"
            if round_id in self.forecasts:
                state = "done"
            elif (self.enrollment.pk, round.pk) in records.held_enrollments_and_rounds:
                state = "waiting"
            elif round_id not in self._open_rounds:
                state = "missed" if round_id in needed_ids else "optional"
            else:
                state = "owed" if round_id == next_round_id else "upcoming"
                standing_forecast = completeness(definition, self.forecasts, round_id)
                if standing_forecast.is_whole and round_id not in needed_ids:
                    state = "optional"
                elif standing_forecast.rounds and not standing_forecast.is_whole:
                    periods = describe_periods(definition, standing_forecast.lacking)
                    label += f", as none stands for {periods}"
            reason = self._reasons_by_round.get(round_id, "")
            yield Item(round_id, label, state, url, self.deadlines[round_id], reason)

    def carried_into(self, round_id: str) -> list[str]:
        """Return the earlier rounds whose forecasts stand in a round for which the model has no file."""
        definition = self.records.challenge.definition
        if round_id in self.forecasts or not definition.scoring.carry_forward:
            return []
        return completeness(definition, self.forecasts, round_id).rounds


def checklists(challenge: Challenge, **filters: object) -> list[Checklist]:
    """Return the checklist of each enrollment in a challenge, or of those that fit the filters.

    Pending and rejected enrollments are included. The filters are lookups on `Enrollment`, such as
    `team=team`.
    """
    enrollments = challenge.enrollments.filter(**filters)
    counted = counting(challenge, enrollment__in=enrollments)
    return checklists_of(challenge, enrollments.select_related("team"), counted, Schedule(challenge))


def checklists_of(
    challenge: Challenge, enrollments: Iterable[Enrollment], counted: Counted, schedule: Schedule
) -> list[Checklist]:
    """Return the checklists of the enrollments, from counted files and a schedule that are read already."""
    records = _Records(challenge, schedule)
    return [Checklist(enrollment, counted.get(enrollment.pk, {}), records) for enrollment in enrollments]
