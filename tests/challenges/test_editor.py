import pytest
from django.core.management import CommandError, call_command

from challenges.editor.sections import SECTIONS
from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from tests.support import FIRST, api, at, browser, file, forecast, tiny, upload
from web.refusals import Refusal


def test_loadchallenge_moves_a_season_and_keeps_a_moved_deadline_when_run_again(organizer):
    call_command("loadchallenge", "wnv-2020", slug="tiny", year=2030)
    api(organizer).patch(at(f"rounds/{FIRST}/"), {"closes_at": "2030-05-05T00:00:00Z"}, format="json")
    call_command("loadchallenge", "wnv-2020", slug="tiny", year=2030)
    shown = api().get(at()).json()
    assert shown["title"] == "West Nile virus by county, 2030"
    assert [round["closes_at"] for round in shown["rounds"][:2]] == [
        "2030-05-05T00:00:00Z",
        "2030-06-01T04:59:59Z",
    ]
    with pytest.raises(CommandError, match="neither a file nor a shipped challenge"):
        call_command("loadchallenge", "nothing")


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"bins": [0, 1, 10]}, "bins"),
        ({"locations": {"shipped": "us-states"}}, "locations"),
        ({"targets": [{"name": "Deaths"}]}, "targets"),
        ({"rounds": ["2030-05-31"]}, "rounds"),
        ({"periods": {"last": "2031-12-31"}}, "periods"),
    ],
)
def test_an_edit_that_changes_what_stored_forecasts_mean_is_refused(
    challenge, enrollment, owner, changes, field
):
    update_challenge(challenge, tiny(**changes), None)
    update_challenge(challenge, tiny(), None)
    upload(owner, forecast(challenge))
    with pytest.raises(Refusal, match=f"^{field}: "):
        update_challenge(challenge, tiny(**changes), None)


@pytest.mark.parametrize("kind", ["binary", "bins", "quantiles"])
def test_saving_each_section_as_it_stands_changes_nothing(make_challenge, organizer, kind):
    before = make_challenge(kind).definition.model_dump()
    client = browser(organizer)
    for section in [*SECTIONS, "yaml"]:
        path = f"/admin/run/tiny/setup/{section}/"
        form = client.get(path).context["form"]
        filled = {field.name: field.value() for field in form if field.value() is not None}
        assert client.post(path, filled).status_code == 302
    after = Challenge.objects.get().definition.model_dump()
    assert after == before


def test_a_copy_is_a_draft_of_another_season_that_only_organizers_see(challenge, organizer, owner):
    browser(organizer).post("/admin/new/copy/", {"source": "own:tiny", "year": 2031, "slug": "next"})
    assert Challenge.objects.get(slug="next").definition.round_ids[0] == "2031-04-30"
    assert [browser(team).get("/challenges/next/").status_code for team in (None, owner, organizer)] == [
        404,
        404,
        200,
    ]
    assert api(owner).get("/api/v1/challenges/").json()["count"] == 1


def test_an_uploaded_definition_cannot_read_the_servers_files_and_its_errors_name_the_field(
    challenge, organizer
):
    for text, says in (
        (b"locations: {file: list.csv}", "locations.file"),
        (b"slug: tiny", "title: Field required"),
    ):
        assert says in browser(organizer).post("/admin/new/yaml/", {"file": file(text)}).text


def test_markdown_runs_no_script_and_loads_no_image(make_challenge, client):
    make_challenge(
        pages={"overview": "**Bold** <script>x</script> [a](javascript:x) ![b](https://example.org/b.png)"}
    )
    main = client.get("/challenges/tiny/").text.split("<main")[1]
    assert "<strong>Bold</strong>" in main
    assert not any(text in main for text in ("<script", 'href="javascript', "<img"))
