"""Editing a team's members. A page saves only what was changed on it, so an old page undoes nothing."""

from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass
from typing import Any, Self

from django import forms
from django.db import transaction

from teams.models import Member, Team, name_key

MOST_MEMBERS = 50
_EMPTY_ROWS = 2
_DETAILS = ("name", "institution", "email")


@dataclass(frozen=True)
class Person:
    """What a row of the page says about a member."""

    name: str
    institution: str
    email: str

    @classmethod
    def of(cls, member: Member) -> Self:
        """Return what is stored about a member."""
        return cls(member.name, member.institution, member.email)

    def __str__(self) -> str:
        return ", ".join(detail for detail in astuple(self) if detail)

    def agrees_with(self, other: Self) -> bool:
        """Return whether each detail is the same in both, or blank in one of them."""
        pairs = zip(astuple(self), astuple(other), strict=True)
        return all(name_key(one) == name_key(two) for one, two in pairs if one and two)

    def resembles(self, other: Self) -> bool:
        """Return whether both have the same name, or the same address."""
        has_same_address = bool(self.email) and self.email.lower() == other.email.lower()
        return has_same_address or name_key(self.name) == name_key(other.name)


class MemberForm(forms.Form):
    """One row of the page."""

    id = forms.IntegerField(required=False, widget=forms.HiddenInput)
    # These are the member's details as they were when the page was opened.
    shown = forms.JSONField(required=False, widget=forms.HiddenInput)
    name = forms.CharField(max_length=100)
    institution = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(max_length=254, required=False)


MemberFormSet = forms.formset_factory(
    MemberForm,
    extra=_EMPTY_ROWS,
    max_num=MOST_MEMBERS,
    validate_max=True,
    can_delete=True,
    can_delete_extra=False,
)


def rows_of(team: Team) -> list[dict[str, Any]]:
    """Return the rows with which the page opens, one for each member."""
    rows = []
    for member in team.members.all():
        person = Person.of(member)
        rows.append({"id": member.pk, "shown": astuple(person), **asdict(person)})
    return rows


@transaction.atomic
def save_members(team: Team, formset: Iterable[forms.Form]) -> list[str]:
    """Save what was changed in a valid page's rows, and return a sentence for each change that was not.

    A change is not saved if it clashes with one that was made since the page was opened.
    """
    Team.objects.select_for_update().get(pk=team.pk)
    stored = {member.pk: member for member in team.members.all()}
    rows = [form.cleaned_data for form in formset if form.cleaned_data]
    shown_ids = {row.get("id") for row in rows}
    unseen = [member for member in stored.values() if member.pk not in shown_ids]
    sentences = []
    for row in rows:
        member = stored.get(row.get("id") or 0)
        typed = Person(*(row.get(field, "") for field in _DETAILS))
        shown = _shown_in(row)
        if member and row.get("DELETE"):
            sentences.append(_remove(member, shown or Person.of(member)))
        elif member:
            sentences.append(_change(member, shown or Person.of(member), typed))
        elif not row.get("DELETE") and typed != shown:
            # The row is new, or was changed here after its member was removed elsewhere.
            sentences.append(_add(team, typed, unseen))
    return [sentence for sentence in sentences if sentence]


def _shown_in(row: dict[str, Any]) -> Person | None:
    """Return the details with which a row was opened, or None if it does not say."""
    shown = row.get("shown")
    if not isinstance(shown, list) or len(shown) != len(_DETAILS):
        return None
    return Person(*map(str, shown))


def _remove(member: Member, shown: Person) -> str:
    """Delete a member, or return why not. The row may since have been given to another person."""
    if member.name != shown.name:
        return f"{shown.name} was changed to {member.name} after you opened the page, and was not removed."
    member.delete()
    return ""


def _change(member: Member, shown: Person, typed: Person) -> str:
    """Save the details that were changed on the page, or return why not."""
    changes = {}
    for field in _DETAILS:
        was = getattr(shown, field)
        wanted = getattr(typed, field)
        now = getattr(member, field)
        if wanted in (was, now):
            continue
        may_be_another_person = member.name not in (shown.name, typed.name)
        if now != was or may_be_another_person:
            return _clash(typed, member)
        changes[field] = wanted
    Member.objects.filter(pk=member.pk).update(**changes)
    return ""


def _add(team: Team, typed: Person, unseen: list[Member]) -> str:
    """Add a member unless the team has them already, or return why not.

    `unseen` are the members who were added after the page was opened, perhaps by saving this very page.
    """
    members = list(team.members.all())
    for member in members:
        if Person.of(member).agrees_with(typed):
            merged = {field: getattr(member, field) or getattr(typed, field) for field in _DETAILS}
            Member.objects.filter(pk=member.pk).update(**merged)
            return ""
    for member in unseen:
        if Person.of(member).resembles(typed):
            return _clash(typed, member)
    if len(members) >= MOST_MEMBERS:
        return f"“{typed}” was not saved, since a team can list at most {MOST_MEMBERS} members."
    team.members.create(**asdict(typed))
    return ""


def _clash(typed: Person, member: Member) -> str:
    """Return the sentences that say that a row was not saved, with all that was typed in it."""
    return (
        f"“{typed}” was not saved, since “{Person.of(member)}” was saved after you opened the page. "
        "If you still want your change, make it below."
    )
