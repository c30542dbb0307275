"""What an import leaves alone, and the bounds and exceptions of what it takes."""

import datetime as dt
import io

import pyarrow as pa
import pytest
from django.core.management import CommandError
from pyarrow import feather

from challenges.edits.loading import update_challenge
from challenges.models import Challenge
from core import files
from exchange.importing.uploaded import start_import
from formats.archives import packed
from formats.definition_files import build_definition
from formats.locations import shipped_list
from scoring.models import TruthVersion
from submissions.counting import candidates
from submissions.models import Submission
from teams.models import Team
from tests.hubs.hub import (
    FIRST,
    MODEL,
    SECOND,
    THIRD,
    as_file,
    changed,
    choice,
    having,
    output,
    rows,
    task,
    week,
)
from tests.hubs.test_second_runs import ORACLE, POINTER, SERIES, remove
from tests.support import api, at, board, table

pytestmark = pytest.mark.usefixtures("workers", "clock")


def definition():
    return Challenge.objects.get().definition


def edit(change):
    fields = definition().model_dump()
    change(fields)
    update_challenge(Challenge.objects.get(), build_definition(fields), None)


def error(organizer, query):
    """How far the truth is from the median, which is 20 for `hosp` and 40 for `peak`. None without truth."""
    row = board(organizer, query).get(MODEL)
    return row and row["scores"]["ae_median"]


def test_an_import_publishes_nothing_and_its_teams_cannot_sign_in(hub):
    hub.add(rows()).add_truth().run()
    challenge = Challenge.objects.get()
    assert not (challenge.forecasts_published or challenge.scores_published or challenge.truth_published)
    team = Team.objects.get(name="Owl")
    assert team.is_archived
    assert not team.has_usable_password()


def test_the_json_has_just_the_documented_keys(hub):
    keys = "slug files imported marked here_already not_imported notes roles"
    assert list(hub.run()) == keys.split()


def test_a_zip_of_the_hub_is_imported_in_the_background_with_its_roles(hub, organizer):
    hub.run("--config-only")
    stored = files.store("drops", packed(hub.add(rows(), model="hub-ensemble").write()))
    job = start_import(Challenge.objects.get(), stored, organizer)
    job.refresh_from_db()
    assert "The role ensemble goes to hub-ensemble." in " ".join(job.report)
    assert "1 imported" in job.report[-1]


def test_a_location_is_named_by_the_hubs_file_or_else_by_a_shipped_list(hub):
    hub.tasks[0]["task_ids"]["location"] = choice([place.code for place in shipped_list("us-all-states")])
    hub.tasks[1:] = []
    hub.files["auxiliary-data/locations.csv"] = "location,location_name\n01,The Yellowhammer State\n"
    hub.run()
    assert definition().location_index.names[:2] == ["The Yellowhammer State", "Alaska"]


def test_a_later_import_sets_the_questions_again_and_keeps_texts_terms_and_scoring(hub):
    hub.add(rows()).run()

    def change(fields):
        fields["questions"][0]["maximum"] = 77
        fields["summary"] = "Ours"
        fields["pages"]["target"] = "Our target"
        fields["terms"]["participation"] = "Our terms"
        fields["scoring"]["least_share"] = 0.5

    edit(change)
    hub.run()
    after = definition()
    assert after.questions[0].maximum == 5000
    assert (after.summary, after.pages.target) == ("Ours", "Our target")
    assert (after.terms.participation, after.scoring.least_share) == ("Our terms", 0.5)


def test_a_withdrawal_stays_though_the_file_changes(hub):
    hub.add(rows()).run()
    Submission.objects.update(withdrawn_at=dt.datetime(2030, 4, 1, tzinfo=dt.UTC))
    assert hub.run()["imported"] == 0
    (entry,) = hub.add(rows(scale=11)).run()["not_imported"]
    assert "was withdrawn" in entry["reason"]
    assert not candidates().exists()


def test_an_open_round_that_the_config_drops_goes_while_no_team_is_enrolled(hub):
    hub.run()
    for listed in hub.tasks:
        listed["task_ids"]["reference_date"] = choice([SECOND, THIRD])
    hub.run()
    assert definition().round_ids == [SECOND, THIRD]


def test_fractional_and_crossing_values_are_kept_and_scored(hub, organizer):
    crossing = changed(rows(), {"target": "peak", "output_type_id": 0.5}, value=100)
    hub.add(changed(crossing, {"output_type": "sample"}, value=20.5)).add_truth().run()
    assert {"crossing_quantiles", "not_whole"} <= {w["code"] for w in Submission.objects.get().warnings}
    assert error(organizer, "target=peak") == 60
    assert board(organizer, "target=hosp&output_type=sample")[MODEL]["scores"]["crps"] == pytest.approx(0.5)


def test_a_misdated_cell_has_its_dates_truth_and_is_shared_only_with_models_that_state_the_same_pair(
    hub, organizer
):
    quantiles = having(rows(places=["01"]), target="hosp", output_type="quantile")
    misdated = changed(having(quantiles, horizon=0), {}, target_end_date=SECOND)
    hub.files[ORACLE] = "target,location,target_end_date,oracle_value\n"
    hub.files[ORACLE] += f"hosp,01,{FIRST},21\nhosp,01,{SECOND},27\n"
    hub.add(misdated).add(misdated, model="Fox-alike").add(quantiles, model="Hen-sound").run()
    assert error(organizer, "set=all") == 7
    pairs = table(api(organizer).get(at("exports/pairs.csv?set=all")))
    sharing = {row["against"] for row in pairs if row["model"] == MODEL and int(row["n"])}
    assert sharing - {MODEL, "Ensemble"} == {"Fox-alike"}


def test_a_link_to_a_file_within_the_hub_is_followed(hub):
    hub.files["elsewhere/forecast.csv"] = as_file(rows())
    folder = hub.write() / "model-output" / MODEL
    folder.mkdir(parents=True)
    (folder / f"{FIRST}-{MODEL}.csv").symlink_to("../../elsewhere/forecast.csv")
    assert hub.run()["imported"] == 1


def test_an_arrow_file_is_named_and_not_read(hub):
    out = io.BytesIO()
    feather.write_feather(pa.Table.from_pylist([{k: str(v) for k, v in row.items()} for row in rows()]), out)
    (entry,) = hub.add(out.getvalue(), name=f"{FIRST}-{MODEL}.arrow").run()["not_imported"]
    assert entry["file"].endswith(".arrow")


def test_a_hub_that_gains_a_task_id_needs_a_new_slug_once_it_has_forecasts(hub):
    hub.add(rows()).run()
    before = Challenge.objects.get().definition_json
    hub.tasks[0]["task_ids"]["age_group"] = choice(["young", "old"])
    with pytest.raises(CommandError, match="new --slug"):
        hub.run()
    assert Challenge.objects.get().definition_json == before


def test_a_category_that_only_files_have_takes_the_ranked_score_from_their_cells_alone(hub, organizer):
    hub.add(changed(rows(), {"output_type_id": "down"}, output_type_id="falling"))
    hub.add(rows(SECOND), SECOND).add_truth().run()
    scores = [board(organizer, f"target=trend&round={key}")[MODEL]["scores"] for key in (FIRST, SECOND)]
    assert scores[0]["rps"] is None
    assert scores[1]["rps"] == pytest.approx(0.2**2 + 0.5**2)


def test_the_series_counts_only_in_periods_that_the_oracle_does_not_cover(hub, organizer):
    hub.files[ORACLE] = f"target,location,target_end_date,oracle_value\nhosp,01,{FIRST},21\n"
    hub.files[SERIES] = f"target,location,date,observation\nhosp,US,{FIRST},99\nhosp,US,{SECOND},25\n"
    hub.add(rows()).run()
    assert [error(organizer, f"set=all&horizons={horizon}") for horizon in (0, 1)] == [1, 5]


@pytest.mark.parametrize(("remedy", "expected"), [("corrected", 10), ("removed", 35)])
def test_truth_moves_on_once_the_refused_file_is_corrected_or_removed(hub, organizer, remedy, expected):
    hub.files[SERIES] = f"target,location,date,observation\nhosp,01,{FIRST},55\n"
    hub.add(rows()).add_truth().run()
    hub.files[ORACLE] = POINTER
    hub.run()
    assert error(organizer, "target=hosp") == 0
    if remedy == "corrected":
        hub.add_truth(30)
    else:
        remove(hub, ORACLE)
    hub.run()
    assert error(organizer, "target=hosp") == expected


def test_a_target_that_the_files_lack_keeps_its_truth(hub, organizer):
    hub.add(rows()).add_truth(25).run()
    hub.files[ORACLE] = f"target,location,target_end_date,oracle_value\nhosp,01,{FIRST},21\n"
    hub.run()
    assert error(organizer, "target=peak") == 10


def test_an_edit_that_makes_no_room_for_more_truth_does_not_load_it_again(hub):
    hub.add(rows()).add_truth().run()
    hub.tasks[0]["task_ids"]["horizon"] = choice([0, 1, 2])
    hub.run()
    assert TruthVersion.objects.count() == 1


def peak_errors(hub, organizer, later_round, oracle):
    """Import a forecast of the peak in the last round and in a later one, and give their errors."""
    hub.tasks[2]["task_ids"]["reference_date"]["optional"].append(later_round)
    hub.files[ORACLE] = oracle
    for key in (THIRD, later_round):
        hub.add(having(rows(key), target="peak"), key)
    hub.run()
    return [error(organizer, f"target=peak&round={key}") for key in (THIRD, later_round)]


@pytest.mark.parametrize(("weeks", "errors"), [(8, [1, 1]), (9, [1, None])])
def test_a_pause_of_over_eight_weeks_ends_a_season(hub, organizer, weeks, errors):
    oracle = f"target,location,date,oracle_value\npeak,01,{SECOND},41\n"
    assert peak_errors(hub, organizer, week(THIRD, weeks), oracle) == errors


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("date", SECOND, "2031-04-12"), ("season", "2030-31", "2031-32"), ("year", "2030", "2031")],
)
def test_a_rows_season_comes_from_its_date_season_or_year(hub, organizer, column, first, second):
    oracle = f"target,location,{column},oracle_value\npeak,01,{first},41\npeak,01,{second},47\n"
    assert peak_errors(hub, organizer, "2031-04-05", oracle) == [1, 7]


def test_a_rows_season_comes_from_its_dated_category(hub, organizer):
    weeks = [SECOND, "2031-04-12"]
    rounds = choice([FIRST, "2031-04-05"])
    hub.tasks[:] = [task("when", {"pmf": output(weeks)}, dated=False, kind="date", reference_date=rounds)]
    hub.files[ORACLE] = "target,location,output_type,output_type_id,oracle_value\n"
    hub.files[ORACLE] += "".join(f"when,01,pmf,{day},1\n" for day in weeks)
    for key in rounds["optional"]:
        cell = having(rows(key), target="peak", location="01")[0] | {"target": "when", "output_type": "pmf"}
        chances = zip(weeks, (0.9, 0.1), strict=True)
        hub.add([cell | {"output_type_id": day, "value": chance} for day, chance in chances], key)
    hub.run()
    scores = [board(organizer, f"round={key}")[MODEL]["scores"]["rps"] for key in rounds["optional"]]
    assert scores == pytest.approx([0.01, 0.81])


def test_a_row_that_names_a_round_holds_for_that_round_alone(hub, organizer):
    oracle = f"target,location,reference_date,oracle_value\npeak,01,{THIRD},41\n"
    assert peak_errors(hub, organizer, week(THIRD, 1), oracle) == [1, None]


@pytest.mark.parametrize(
    ("now", "round", "is_closed"),
    [
        ("2030-04-28T00:00Z", "2030-04-27", False),
        ("2030-05-05T00:00Z", "2030-04-27", True),
        ("2030-04-01T00:00Z", "2030-03-30", True),
    ],
)
def test_an_unlisted_round_is_closed_unless_it_is_recent_and_follows_the_listed_rounds(
    hub, clock, now, round, is_closed
):
    clock(now)
    hub.block["submissions_due"]["end"] = 30
    hub.add(rows(round), round).run()
    assert (definition().deadline_of(round) <= dt.datetime.fromisoformat(now)) is is_closed
