"""The order of a hub's categories, on which the ranked probability score depends."""

import datetime as dt
import json

import pytest
from django.core.management import CommandError

from challenges.models import Challenge
from formats.hubs.folder import HubFolder
from formats.hubs.orders import agreed_order
from formats.hubs.reading import read_hub
from formats.limits import DEFAULT_LIMITS
from formats.proposals.tables import propose
from tests.hubs.hub import COLUMNS, FIRST, MODEL, SECOND, choice, output, task
from tests.support import api, as_csv, at, board, save_form

THREE = ["down", "flat", "up"]
FIVE = ["plunge", *THREE, "surge"]


def ask(hub, lists, output_type="pmf", kind="ordinal"):
    """Let each round ask for its list of ids, which is either required or a `choice`."""
    hub.tasks.clear()
    for round, ids in lists.items():
        written = output(ids) if isinstance(ids, list) else output(None) | {"output_type_id": ids}
        hub.tasks.append(task("trend", {output_type: written}, kind=kind, reference_date=choice([round])))
    return hub


def answer(hub, round, chances, happened):
    cell = [round, "trend", 0, "01", round, "pmf"]
    hub.add(as_csv([COLUMNS, *([*cell, label, chance] for label, chance in chances.items())]), round)
    name = "target-data/oracle-output.csv"
    hub.files.setdefault(name, "target,location,target_end_date,output_type,output_type_id,oracle_value\n")
    hub.files[name] += f"trend,01,{round},pmf,{happened},1\n"


def answer_first(hub):
    """Its ranked probability score is 0.2² + 0.3², which is 0.13."""
    answer(hub, FIRST, dict(zip(THREE, [0.2, 0.5, 0.3], strict=True)), "flat")


def answer_second(hub):
    """Its ranked probability score is 0.9² + 0.3² + 0.1² + 0.05², which is 0.9125."""
    answer(hub, SECOND, dict(zip(FIVE, [0.1, 0.6, 0.2, 0.05, 0.05], strict=True)), "plunge")


def scores(organizer, round):
    return board(organizer, f"round={round}")[MODEL]["scores"]


def read(hub):
    return read_hub(HubFolder(hub.write())).definition.questions[0]


def stored():
    return Challenge.objects.get().definition.questions[0]


def said(hub):
    return " ".join(hub.run()["notes"])


@pytest.mark.parametrize(
    ("lists", "labels"),
    [
        (["bcd", "abcde"], "abcde"),
        (["cd", "bc", "ab"], "abcd"),
        ([["2", "10"], ["1", "5"]], ["1", "2", "5", "10"]),
        ([["51", "52"], ["52", "1", "2"]], ["51", "52", "1", "2"]),
        ([["EW40", "EW42"], ["EW41"]], ["EW40", "EW41", "EW42"]),
        ([["2030-02-02", "2030-01-05"]], ["2030-01-05", "2030-02-02"]),
    ],
)
def test_an_order_agrees_with_every_list(lists, labels):
    order = agreed_order(lists)
    assert (order.labels, order.doubt) == (list(labels), "")


@pytest.mark.parametrize(
    ("lists", "says"),
    [
        (["ab", "ba"], "disagree"),
        (["ab", "bc", "ca"], "disagree"),
        (["abc", "abd"], "whether 'c' comes before or after 'd'"),
        ([["52", "1"], ["2"]], "do not say"),
    ],
)
def test_lists_that_conflict_or_leave_the_order_open_give_the_reason(lists, says):
    assert says in agreed_order(lists).doubt


def test_a_later_round_may_add_a_category_at_each_end(hub, workers, clock, organizer):
    answer_first(hub)
    answer_second(hub)
    ask(hub, {FIRST: THREE, SECOND: FIVE}).run()
    assert scores(organizer, FIRST)["rps"] == pytest.approx(0.13)
    assert scores(organizer, SECOND)["rps"] == pytest.approx(0.9125)


@pytest.mark.parametrize(
    "lists", [{SECOND: choice(["plunge", "surge"], THREE)}, {FIRST: ["up", "down"], SECOND: FIVE}]
)
def test_without_a_known_order_there_is_a_log_score_alone(hub, workers, clock, organizer, lists):
    answer_second(hub)
    assert "has no ranked probability score. The hub's lists" in said(ask(hub, lists))
    assert "rps" not in scores(organizer, SECOND)
    assert scores(organizer, SECOND)["log_score"] == pytest.approx(-2.302585)
    assert "There is no ranked probability score. The hub's" in api(organizer).get(at("leaderboard/")).text


@pytest.mark.parametrize(
    "lists", [{FIRST: choice(["plunge", "surge"], THREE), SECOND: FIVE}, {FIRST: choice(FIVE, THREE)}]
)
def test_another_list_settles_what_required_and_optional_ones_leave_open(hub, lists):
    question = read(ask(hub, lists))
    assert (list(question.categories), question.ordered) == (FIVE, True)


def test_nominal_categories_need_no_order(hub):
    question = read(ask(hub, {FIRST: THREE, SECOND: THREE[::-1]}, kind="nominal"))
    assert (question.ordered, question.order_doubt) == (False, "")


def test_the_named_points_of_a_cdf_agree_with_every_list(hub):
    assert list(read(ask(hub, {FIRST: THREE, SECOND: FIVE}, "cdf")).points) == FIVE


def test_the_points_of_different_rounds_need_no_common_order(hub):
    assert read(ask(hub, {FIRST: ["a", "b"], SECOND: ["y", "x"]}, "cdf")).points == ("a", "b", "y", "x")


@pytest.mark.parametrize("lists", [{FIRST: THREE, SECOND: THREE[::-1]}, {FIRST: choice(["plunge"], THREE)}])
def test_a_cdf_whose_points_have_no_order_is_refused(hub, workers, lists):
    with pytest.raises(CommandError, match="output_type_id: a cdf needs its points in order"):
        ask(hub, lists, "cdf").run()


@pytest.mark.usefixtures("workers", "clock")
class TestALaterImport:
    @pytest.fixture(autouse=True)
    def imported(self, hub, workers, clock):
        answer_first(hub)
        ask(hub, {FIRST: THREE}).run()

    def test_adds_categories_and_stored_forecasts_keep_their_meaning(self, hub, organizer):
        answer_second(hub)
        ask(hub, {FIRST: FIVE, SECOND: FIVE}).run()
        assert scores(organizer, FIRST)["rps"] == pytest.approx(0.13)
        assert scores(organizer, SECOND)["rps"] == pytest.approx(0.9125)

    def test_keeps_the_place_of_a_dropped_category(self, hub, organizer):
        ask(hub, {FIRST: ["flat", "up", "surge"]})
        for _ in range(2):
            hub.run()
            assert stored().categories == (*THREE, "surge")
        assert scores(organizer, FIRST)["rps"] == pytest.approx(0.13)

    def test_gives_no_place_to_a_dropped_category_that_could_have_several(self, hub, organizer):
        ask(hub, {FIRST: ["down", "flat", "rising"]}).run()
        assert (stored().former_categories, stored().ordered) == (("up",), True)
        assert scores(organizer, FIRST)["rps"] is None

    def test_follows_a_corrected_list_and_says_so(self, hub):
        assert "are now in the order flat, down, up." in said(ask(hub, {FIRST: ["flat", "down", "up"]}))
        assert "now in the order" not in said(hub)

    def test_heeds_the_list_of_a_dropped_round(self, hub, organizer):
        edit_stored(rank_by="rps")
        ask(hub, {SECOND: ["flat", "down", "up"]})
        for _ in range(2):
            assert "lists disagree" in said(hub)
        assert "rps" not in scores(organizer, FIRST)

    def test_corrects_an_order_that_was_merged_by_first_appearance(self, hub, organizer):
        answer_second(hub)
        ask(hub, {FIRST: THREE, SECOND: FIVE}).run()
        edit_stored(categories=[*THREE, "plunge", "surge"])
        assert "Their ranked probability scores change." in said(hub)
        assert scores(organizer, SECOND)["rps"] == pytest.approx(0.9125)

    def test_takes_no_place_from_an_order_that_was_merged_by_first_appearance(self, hub):
        ask(hub, {FIRST: choice(["plunge"], THREE)}).run()
        edit_stored(ordered=True, order_doubt="")
        ask(hub, {FIRST: THREE}).run()
        assert stored().former_categories == ("plunge",)

    def test_keeps_an_order_that_an_organizer_settled_until_a_category_is_added(self, hub, organizer):
        answer_second(hub)
        ask(hub, {FIRST: THREE, SECOND: choice(["plunge", "surge"], THREE)}).run()
        save_form(organizer, "setup/questions/1", categories="\n".join(FIVE), ordered="on")
        assert "no ranked probability score" not in said(hub)
        assert scores(organizer, SECOND)["rps"] == pytest.approx(0.9125)
        ask(hub, {FIRST: THREE, SECOND: choice(["plunge", "surge", "flood"], THREE)})
        assert "no ranked probability score" in said(hub)


def test_a_later_import_keeps_a_dropped_point_of_a_cdf(hub, workers, clock):
    cell = [FIRST, "trend", 0, "01", FIRST, "cdf"]
    ask(hub, {FIRST: THREE}, "cdf").add(as_csv([COLUMNS, *([*cell, label, 0.5] for label in THREE)])).run()
    ask(hub, {FIRST: ["flat", "up", "surge"]}, "cdf").run()
    assert stored().points == (*THREE, "surge")


def edit_stored(**fields):
    """Change the stored question, as an earlier release would have written it."""
    definition = json.loads(Challenge.objects.get().definition_json)
    definition["questions"][0] |= fields
    Challenge.objects.update(definition_json=json.dumps(definition))


@pytest.mark.parametrize(
    ("output_type", "ids", "says"),
    [
        ("pmf", ["51", "52", "1"], "taken to rise as numbers do, though the rows do not"),
        ("pmf", ["1", "2", "3"], ""),
        ("cdf", THREE, "taken to rise as the rows do: down, flat, up"),
        ("cdf", ["3", "1", "2"], ""),
    ],
)
def test_a_proposal_says_where_it_guesses_an_order(output_type, ids, says):
    cell = [FIRST, "trend", 0, "01", FIRST, output_type]
    template = as_csv([COLUMNS, *([*cell, label, 1 / 3] for label in ids)])
    proposal = propose(template, DEFAULT_LIMITS, dt.date(2030, 4, 1))
    guesses = [guess for guess in proposal.guesses if "taken to rise" in guess]
    assert [says in guess for guess in guesses] == [True] * bool(says)
