"""Finding the challenge, round and model that a request names."""

import pytest

from challenges.access import get_challenge, get_round, visible_challenges
from challenges.models import Challenge
from challenges.participants.enrollment import choose_enrollment
from tests.support import FIRST, api, at
from web.refusals import Refusal


def test_a_draft_is_found_by_its_own_organizers_alone(
    challenge, make_challenge, organizer, owner, other, outsider
):
    Challenge.objects.update(is_open=False)
    for team, organized in ((owner, challenge), (other, make_challenge(slug="another"))):
        team.is_staff = True
        team.save()
        organized.organizers.add(team)
    viewers = (organizer, owner, other, outsider, None)
    assert [api(viewer).get(at("")).status_code for viewer in viewers] == [200, 200, 404, 404, 404]
    assert [challenge in visible_challenges(viewer) for viewer in viewers] == [
        True,
        True,
        False,
        False,
        False,
    ]


def test_two_challenges_keep_their_own_rounds_and_models(make_challenge, owner, other, join):
    for slug in ("one", "two"):
        join(make_challenge(slug=slug), owner, f"in-{slug}")
    for slug in ("one", "two"):
        challenge = get_challenge(owner, slug)
        assert get_round(challenge, FIRST) == challenge.rounds.get(key=FIRST)
        assert choose_enrollment(challenge, owner).model == f"in-{slug}"
        with pytest.raises(Refusal, match="not enrolled"):
            choose_enrollment(challenge, other)
