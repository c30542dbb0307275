"""The answers with which the form for typing a description opens."""

from collections.abc import Sequence

from django.utils import timezone

from challenges.models import Enrollment
from descriptions.reading.assess import form_parts
from formats.definitions.sections import Part
from teams.models import Team

_ABOUT_PEOPLE = ("people", "people_with_email")


def opening_answers(enrollment: Enrollment) -> dict[str, str]:
    """Return the model's latest answers, and suggestions from its account where there are none."""
    form = enrollment.challenge.definition.description
    parts = form_parts(form)
    given = _latest_answers(enrollment)
    answers = _answers_from_the_account(enrollment, parts)
    if form.json_schema:
        team_abbr, _, model_abbr = enrollment.model.partition("-")
        answers |= {"team_abbr": team_abbr, "model_abbr": model_abbr, "model_id": enrollment.model}
    else:
        answers |= {"model_abbr": enrollment.model, "license": "cc-by-4.0"}
    parts_about_people = [part for part in parts if part.holds in _ABOUT_PEOPLE]
    # Once the team has said who is who, a suggestion could name someone a second time.
    if not any(part.key in given for part in parts_about_people):
        answers |= _people_by_part(enrollment.team, parts_about_people)
    return answers | given


def _latest_answers(enrollment: Enrollment) -> dict[str, str]:
    """Return the answers of the version that counts, with those of any later versions laid over them.

    So a version that lacks parts, or could not be read, empties no field.
    """
    counting = enrollment.descriptions.counting()
    answers: dict[str, str] = {}
    for version in enrollment.descriptions.all():
        if not version.is_something_else:
            answers = {part_key: answer for part_key, answer in version.parts.items() if answer} | answers
        if version == counting:
            break
    return answers


def _answers_from_the_account(enrollment: Enrollment, parts: Sequence[Part]) -> dict[str, str]:
    """Return the names and the date that the team's account suggests, by the key of their part."""
    team = enrollment.team
    today = timezone.now().astimezone(enrollment.challenge.zone).date()
    answer_by_content = {"team_name": team.name, "date": str(today)}
    answers = {part.key: answer_by_content[part.holds] for part in parts if part.holds in answer_by_content}
    answers["team_name"] = team.name
    answers["model_name"] = enrollment.model
    answers["model_contributors"] = "\n".join(_people(team)) if team.members.exists() else ""
    return answers


def _people_by_part(team: Team, parts: Sequence[Part]) -> dict[str, str]:
    """Share the team's people out among the parts that ask for people, so that each is named once.

    A lone part gets everyone. Of several, the first that needs an address gets the leader, and the next gets
    the others.
    """
    people = _people(team)
    ordered = sorted(parts, key=lambda part: part.holds != "people_with_email")
    shares = [people] if len(ordered) == 1 else [people[:1], people[1:]]
    return {part.key: "\n".join(share) for part, share in zip(ordered, shares, strict=False)}


def _people(team: Team) -> list[str]:
    """Return a line for each member. The first is the leader, who gets the team's address for lack of one."""
    lines: list[str] = []
    for member in team.members.all():
        email = member.email if lines else member.email or team.email
        lines.append(", ".join(detail for detail in (member.name, member.institution, email) if detail))
    return lines or [team.email]
