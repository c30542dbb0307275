"""Recipes through the API, the command and the admin, and the agencies' layouts in ../shared/cases."""

import io
import json

import pytest
from django.core.management import CommandError, call_command

from challenges.edits.loading import create_challenge
from formats.definition_files import load_definition
from scoring import truth
from scoring.models import TruthVersion
from tests.formats.truth_tables import cells, weekly
from tests.hubs.hub import importhub
from tests.support import DATA, api, at, browser, file, load_truth
from web.uploads import Upload

CASES = DATA.parent / "cases" / "truth"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="../shared/cases is absent")
AGES = (
    b"place,ending,age,pct\nTexas,2026-11-07,0-4,30\nTexas,2026-11-07,total,50\nAlabama,2026-11-07,total,-\n"
)
RECIPE = {"column": ["count=pct", "date=ending"], "where": ["age=total"], "zero": ["-"], "scale": 0.01}
READ = {"Texas 11-07": 0.5, "Alabama 11-07": 0}


@pytest.fixture
def tiny(organizer, clock):
    clock("2027-03-01T00:00Z")
    return create_challenge(weekly(counts=False), None, is_open=True)


def current(challenge):
    return cells(truth.current_truth(challenge).read())


def test_the_api_reads_by_a_recipe_and_saves_it(tiny, organizer):
    assert load_truth(organizer, AGES, **RECIPE).json()["warnings"] == []
    assert current(tiny) == READ
    assert api(organizer).get(at("truth/")).json()["results"][0]["recipe"] == RECIPE


def test_the_api_takes_an_empty_mark_and_refuses_a_bad_option(tiny, organizer):
    load_truth(organizer, b"location,date,count\nTexas,2026-11-07,\n", zero=[""])
    assert current(tiny) == {"Texas 11-07": 0}
    for bad in ({"scale": "0"}, {"scale": "nan"}, {"where": "age"}, {"weeks": "cdc"}):
        assert load_truth(organizer, AGES, **bad).status_code == 400


def test_the_command_reads_by_a_recipe_and_a_strict_one_stops_at_a_doubt(tiny, tmp_path):
    (path := tmp_path / "t.csv").write_bytes(AGES)
    flags = ["--column", "count=pct", "--column", "date=ending", "--where", "age=total", "--scale", "0.01"]
    with pytest.raises(CommandError, match="--zero=-"):
        call_command("loadtruth", "tiny", path, *flags, "--strict")
    assert not tiny.truth_versions.exists()
    call_command("loadtruth", "tiny", path, *flags, "--zero", "-", "--strict", stdout=(out := io.StringIO()))
    assert current(tiny) == READ
    assert "Filtered out: 1" in out.getvalue()


def test_a_load_about_one_place_leaves_the_others_their_truth(tiny, organizer):
    load_truth(organizer, b"date,count\n2026-11-07,5\n2026-11-14,6", location="Texas")
    assert load_truth(organizer, b"date,count\n2026-11-07,1", location="AL").json()["warnings"] == []
    shorter = load_truth(organizer, b"date,count\n2026-11-07,5", location="Texas")
    assert shorter.json()["warnings"][0].endswith("[periods_vanished]")
    assert current(tiny) == {"Texas 11-07": 5, "Alabama 11-07": 1}


@pytest.mark.parametrize(
    ("data", "recipe", "changes_nothing"),
    [
        ("count,date,location\n1,2026-11-07,AL\n5,2026-11-07,TX", {}, True),
        ("count,date,location\n1,2026-11-07,AL\n5,2026-11-07,TX", {"final": True}, False),
        ("count,date,location\n1,2026-11-07,AL\n5,2026-11-07,TX", {"as_of": "2026-11-11"}, False),
        ("count,date,location\n5,2026-11-07,AL\n1,2026-11-07,TX", {}, False),
        ("count,date,location\n1,2026-11-07,AL\n5,2026-11-14,TX", {}, False),
    ],
)
def test_a_preview_knows_whether_it_would_change_anything(tiny, organizer, data, recipe, changes_nothing):
    load_truth(organizer, b"location,date,count\nTexas,2026-11-07,5\nAlabama,2026-11-07,1")
    options = truth.options_from(recipe, tiny.definition)
    assert (
        truth.preview_truth(tiny, [Upload("t.csv", data.encode())], options).changes_nothing
        == changes_nothing
    )


class Page:
    """The preview page, whose plain fields are sent as its recipe has them."""

    def __init__(self, organizer, data):
        self.client = browser(organizer)
        self.answer = self.client.post("/admin/run/tiny/truth/", {"file": file(data)}, follow=True)

    @property
    def recipe(self):
        return self.answer.context["recipe"]

    def send(self, **fields):
        shown = {name: "on" if value is True else value for name, value in self.recipe.items()}
        address = f"{self.answer.request['PATH_INFO']}?{self.answer.request['QUERY_STRING']}"
        self.answer = self.client.post(address, shown | fields, follow=True)
        return self.answer.text


def test_roles_filters_and_offers_are_chosen_on_the_page_and_offered_for_the_next_load(tiny, organizer):
    page = Page(organizer, AGES)
    page.send(**{"role:pct": "date"})
    page.send(**{"role:ending": "date", "role:pct": "date"})
    assert page.recipe == {"column": ["date=ending"]}
    page.send(**{"role:pct": "count", "filter:age": "=total", "scale": "0.01", "final": "on"})
    ((_, offer),) = page.answer.context["warnings"][0]["buttons"]
    page.send(offer=offer)
    page.send(apply="")
    assert current(tiny) == READ
    assert Page(organizer, AGES).recipe == RECIPE | {"column": ["date=ending", "count=pct"]}

    other = Page(organizer, b"location,date,count\nTexas,2026-11-07,5")
    assert other.recipe == {}
    assert "Use the recipe of truth version 1" in other.answer.text


def test_a_recipe_is_not_filled_in_where_the_same_columns_were_of_several_places(tiny, organizer):
    data = b"date,count\n2026-11-07,5"
    for place in ("Texas", "Alabama"):
        load_truth(organizer, data, location=place)
    assert Page(organizer, data).recipe == {}


def test_a_bad_value_on_the_page_keeps_the_recipe(tiny, organizer):
    page = Page(organizer, AGES)
    page.send(**{"role:pct": "count"})
    assert "scale is a number above zero" in page.send(scale="1%")
    assert page.recipe == {"column": ["count=pct"]}


def test_the_page_applies_nothing_until_the_weeks_are_stated(tiny, organizer):
    page = Page(organizer, b"location,week,count\nTexas,2026-W45,5")
    assert "First say how the weeks are numbered" in page.send(apply="")
    page.send(offer=json.dumps({"weeks": "iso", "nearest_period": True}))
    page.send(apply="")
    assert current(tiny) == {"Texas 11-07": 5}


def load_case(organizer, name, **fields):
    if name == "percent":
        importhub(CASES / name / "hub", "--slug=tiny")
    else:
        definition = load_definition(str(CASES / name / "challenge.yaml"))
        create_challenge(definition.model_copy(update={"slug": "tiny"}), None, is_open=True)
    return lambda **more: load_truth(organizer, (CASES / name / "truth.csv").read_bytes(), **fields, **more)


NNDSS = {"column": ["count=Current week", "year=Current MMWR Year"], "missing_is_zero": True}
NSSP = {"column": ["count=percent_visits_covid", "location=geography"]}


@needs_cases
@pytest.mark.parametrize(
    ("name", "fields", "said", "answer", "values"),
    [
        ("percent", NSSP, "--scale 0.01", {"scale": 0.01}, [0.0048, 0.0062]),
        ("iso-weeks", {}, "2026-01-17 by MMWR", {"weeks": "iso", "nearest_period": True}, [96.2, 140.5]),
        ("areas-not-states", {"column": "week=time_value"}, "hsa_nci", None, None),
        ("dash-is-zero", NNDSS, "--zero=-", {"zero": "-"}, [0, 0, 2, 3]),
        ("utc-times", {}, "", {}, [11, 22, 33]),
        ("state-rows", NSSP, "", {}, [0.44, 0.48, 0.58, 0.62, 0.66, 0.71]),
        ("ages-and-total", {}, "--where age=total", {"where": "age=total"}, [12.4]),
    ],
)
def test_the_agencies_layouts(organizer, clock, name, fields, said, answer, values):
    load = load_case(organizer, name, **fields)
    first = load(strict=True)
    assert first.status_code == (422 if said else 201)
    assert said in first.text
    if answer is not None:
        second = load(strict=True, **answer)
        assert second.status_code == 201
        observed = TruthVersion.objects.first().read()
        assert sorted(observed.numbers("value")) == values


def test_loads_about_one_place_make_the_truth_final_once_every_place_is(tiny, organizer):
    def is_final_after(location, final):
        return load_truth(organizer, b"date,count\n2026-11-07,5", location=location, final=final).json()[
            "final"
        ]

    steps = [("TX", False), ("AL", True), ("TX", True), ("AL", False), ("AL", True)]
    assert [is_final_after(*step) for step in steps] == [False, False, True, False, True]
