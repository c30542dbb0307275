"""Each model's checklist, and whether it may be ranked. The number of queries is fixed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from django.urls import reverse
from django.utils import timezone
from django.utils.http import urlencode

from challenges.deadlines import extended_deadline, on_time
from challenges.models import Challenge, Enrollment, Extension
from descriptions.models import Description
from scoring.models import Board
from submissions.counting import counting
from submissions.models import Submission


@dataclass(frozen=True)
class Item:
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
    forecasts: dict[str, Submission]
    deadlines: dict[str, dt.datetime]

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
    def next_deadline(self) -> tuple[str, dt.datetime] | None:
        now = timezone.now()
        return min(
            ((key, at) for key, at in self.deadlines.items() if on_time(now, at)),
            key=lambda pair: pair[1],
            default=None,
        )

    @property
    def shown(self) -> list[Item]:
        """Without the optional rounds, and with only the next of the upcoming ones."""
        upcoming = [item for item in self.items if item.state == "upcoming"]
        return [item for item in self.items if item.state != "optional" and item not in upcoming[1:]]


class _Records:
    """What all of a challenge's checklists are drawn from."""

    def __init__(self, challenge: Challenge) -> None:
        self.challenge, self.rules, self.now = challenge, challenge.definition.eligibility, timezone.now()
        self.rounds = list(challenge.rounds.all())
        self.counting = counting(challenge)
        extensions = Extension.objects.filter(round__challenge=challenge).values_list(
            "team", "round", "closes_at"
        )
        self.extensions = {(team, round): closes_at for team, round, closes_at in extensions}
        latest = challenge.evaluations.filter(state="done").values("pk")[:1]
        self.scored = set(
            Board.objects.filter(evaluation__in=latest, cells__gt=0).values_list("round", flat=True)
        )
        self.requests = set(challenge.data_requests.values_list("team", "status"))
        self.descriptions = defaultdict(list)
        for row in Description.objects.filter(enrollment__challenge=challenge).defer(
            "parts", "problems", "missing"
        ):
            self.descriptions[row.enrollment_id].append(row)

    def checklist(self, enrollment: Enrollment) -> Checklist:
        deadlines = {
            round.key: extended_deadline(round, self.extensions.get((enrollment.team_id, round.pk)))
            for round in self.rounds
        }
        forecasts = self.counting.get(enrollment.pk, {})
        state = {"approved": "done", "pending": "waiting", "rejected": "missed"}[enrollment.status]
        items = [
            Item(
                "approval",
                "Enrollment approved",
                state,
                reason="" if state == "done" else "Enrollment not approved",
            )
        ]
        if self.rules.description != "no":
            items.append(self._description(enrollment, deadlines[self.rounds[0].key]))
        if self.rules.data_request:
            items.append(self._data_request(enrollment))
        return Checklist(
            enrollment, [*items, *self._forecasts(enrollment, forecasts, deadlines)], forecasts, deadlines
        )

    def _description(self, enrollment: Enrollment, first_deadline: dt.datetime) -> Item:
        due_at = first_deadline if self.rules.description == "before_first_deadline" else None
        sent = self.descriptions[enrollment.pk]
        in_time = {
            row.status
            for row in sent
            if not due_at or row.met_first_deadline or on_time(row.received_at, due_at)
        }
        if Description.Status.ACCEPTED in in_time:
            state, reason = "done", ""
        elif Description.Status.NEEDS_REVIEW in in_time:
            state, reason = "waiting", "Model description not yet accepted"
        elif due_at and not on_time(self.now, due_at):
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
        team = enrollment.team_id
        state = (
            "done"
            if (team, "accepted") in self.requests
            else "waiting"
            if (team, "pending") in self.requests
            else "owed"
        )
        url = reverse("data-request", args=[self.challenge.slug])
        return Item(
            "data_request",
            "Signed data request",
            state,
            url,
            reason="" if state == "done" else "No accepted data request",
        )

    def _forecasts(
        self, enrollment: Enrollment, forecasts: dict[str, Submission], deadlines: dict[str, dt.datetime]
    ) -> Iterator[Item]:
        url = f"{reverse('submit', args=[self.challenge.slug])}?{urlencode({'model': enrollment.model})}"
        carries = self.challenge.definition.scoring.carry_forward
        is_next = True
        for at, (key, deadline) in enumerate(deadlines.items()):
            is_open, reason = on_time(self.now, deadline), ""
            needed = self.rules.rounds == "every" or (self.rules.rounds == "first" and at == 0)
            if key in forecasts:
                state = "done"
            elif not needed and (not is_open or (carries and any(earlier < key for earlier in forecasts))):
                state = "optional"
            else:
                state = "missed" if not is_open else "owed" if is_next else "upcoming"
                if needed and (at == 0 or not is_open or key in self.scored):
                    reason = f"No forecast for {'the first round, ' if at == 0 else 'round '}{key}"
            is_next = is_next and not is_open
            yield Item(key, f"Forecast for round {key}", state, url, deadline, reason)


def checklists(challenge: Challenge, **narrowed: object) -> list[Checklist]:
    records = _Records(challenge)
    return [records.checklist(row) for row in challenge.enrollments.filter(**narrowed).select_related("team")]
