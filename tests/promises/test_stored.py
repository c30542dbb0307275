"""What a release stored opens whole in today's code, in place and from its backup."""

import shutil
import statistics
from collections import defaultdict
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.promises import filling, samples
from tests.promises.answers import STORED_WORDS, ask, file_content, wait_for_scores
from tests.promises.browser import Browser, one_time_code
from tests.promises.comparing import assert_kept
from tests.promises.questions import SCORED, api_questions, page_questions, score_questions
from tests.promises.releases import TODAY
from tests.promises.second_release import filling as second_filling
from tests.promises.second_release import hub
from tests.promises.second_release import questions as second_questions
from tests.support import require
from tools import servers
from tools.site import Client

pytestmark = pytest.mark.processes
since_release_2 = pytest.mark.usefixtures("skip_release_1")

# The release's database, and the one that its backup is restored to. None means an upgrade in place.
# A backup has one format, so crossing over tries each database as its source and as its target.
UPGRADES = {
    "sqlite-in-place": ("sqlite", None),
    "sqlite-backup-on-postgresql": ("sqlite", "postgresql"),
    "postgresql-in-place": ("postgresql", None),
    "postgresql-backup-on-sqlite": ("postgresql", "sqlite"),
}


@pytest.fixture
def skip_release_1(release):
    if release.number == 1:
        pytest.skip("Release 1 had no hubs.")


@pytest.fixture(scope="module")
def new_database():
    """A function that gives the settings for an empty database of either kind."""
    with ExitStack() as stack:

        @cache
        def server():
            require(servers.postgres_programs(), "PostgreSQL")
            return stack.enter_context(servers.postgres())

        yield lambda kind: {"DATABASE_URL": server().new_database()} if kind == "postgresql" else {}


@pytest.fixture(scope="module")
def released_site(release, new_database, tmp_path_factory):
    """A function that gives the release's filled and stopped site on either database, with its answers."""

    @cache
    def filled(database):
        settings = new_database(database)
        with release.site(tmp_path_factory.mktemp(database), **settings) as site:
            cast = filling.fill(site)
            if release.number >= 2:
                second_filling.fill(site, cast)
            wait_for_scores(cast.organizer, scored_challenges(release))
            questions = api_questions(cast.organizer) + page_questions(cast.organizer)
            if release.number >= 2:
                questions += second_questions.questions(cast.organizer)
            answers = ask(site, cast, questions, cast.browsers)
        filling.leave_an_upload_pending(site)
        site.run("backup", "backup.zip")
        return SimpleNamespace(site=site, settings=settings, cast=cast, questions=questions, answers=answers)

    return filled


@pytest.fixture(scope="module")
def scores_without_an_upgrade(release, released_site, tmp_path_factory):
    old = released_site("sqlite")
    with release.site(tmp_path_factory.mktemp("carried-on")) as site:
        shutil.copytree(old.site.folder / "data", site.folder / "data")
        site.serve()
        return carry_on(release, site, old.cast)


@pytest.fixture(scope="module", params=UPGRADES)
def upgraded(request, release, released_site, new_database, tmp_path_factory):
    """Today's code serving what the release left, with its answers from before any test changes it."""
    database, restored_to = UPGRADES[request.param]
    old, folder = released_site(database), tmp_path_factory.mktemp(request.param)
    with TODAY.site(folder, **(new_database(restored_to) if restored_to else old.settings)) as site:
        if restored_to:
            site.run("restore", old.site.folder / "backup.zip")
        else:
            shutil.copytree(old.site.folder / "data", folder / "data")
        site.serve()
        organizer, owls = Client(site, old.cast.organizer.token), Client(site, old.cast.owls.token)
        wait_for_scores(organizer, scored_challenges(release))
        browsers = {name: Browser(site).sign_in(getattr(old.cast, name)) for name in ("organizer", "owls")}
        answers = ask(site, old.cast, old.questions, browsers)
        yield SimpleNamespace(
            site=site, old=old, in_place=not restored_to, organizer=organizer, owls=owls, answers=answers
        )


def scored_challenges(release):
    return SCORED + second_questions.SCORED if release.number >= 2 else SCORED


def carry_on(release, site, cast):
    """Upload under the running extension, load truth that no stored score fits, and return the scores."""
    organizer, owls = Client(site, cast.organizer.token), Client(site, cast.owls.token)
    data = filling.forecast(owls, "mosquitoes", "2021-06-30", "after the upgrade")
    receipt = owls.upload("mosquitoes", "2021-06-30", data).json()
    assert (receipt.get("status"), receipt.get("origin")) == ("accepted", "extension"), receipt
    for slug in SCORED:
        loaded = organizer.load_truth(slug, samples.truth(slug, samples.PERIODS[slug], seed=3))
        assert loaded.status_code == 201, loaded.text
    questions = score_questions()
    exported = {}
    if release.number >= 2:
        folder = second_filling.carry_on(site, organizer)
        questions += second_questions.score_questions()
        for path in folder.glob("model-output/*/*"):
            exported[f"exported {path.name}"] = file_content(path.name, path.read_bytes())
    wait_for_scores(organizer, scored_challenges(release))
    return ask(site, cast, questions) | exported


def folders_of_the_code(site):
    script = "import formats, portal; print(formats.__path__[0], portal.__path__[0], sep='\\n')"
    lines = site.run("shell", "--no-imports", "-c", script).stdout.decode().splitlines()
    return {Path(line).parent for line in lines}


def deadlines(organizer):
    challenge = organizer.get("challenges/upcoming/")
    rounds = {round["id"]: round["closes_at"] for round in challenge["rounds"]}
    return {"registration": challenge["registration_closes_at"], **rounds}


def test_the_release_and_today_each_run_their_own_code(release, tmp_path):
    with release.site(tmp_path / "release") as old, TODAY.site(tmp_path / "today") as new:
        assert folders_of_the_code(old) == {release.folder}
        assert folders_of_the_code(new) == {TODAY.folder}


def test_the_release_was_filled_with_one_of_everything(release, released_site):
    answers = released_site("sqlite").answers
    assert {answer["status"] for answer in answers.values()} == {200, 401, 403, 404}
    assert {
        question
        for question, answer in answers.items()
        if question.startswith("organizer") and answer["status"] != 200
    } == set()
    pages = [answer["body"] for answer in answers.values() if isinstance(answer["body"], set)]
    later_words = second_questions.STORED_WORDS if release.number >= 2 else ()
    assert set().union(*pages) == {*STORED_WORDS, *later_words}
    for slug in SCORED:
        rows = answers[f"visitor /api/v1/challenges/{slug}/leaderboard/"]["body"]["rows"]
        assert {1, 2} <= {row["rank"] for row in rows}
        assert "ensemble" in {row["key"] for row in rows}
    rows = answers["visitor /api/v1/challenges/flu/leaderboard/"]["body"]["rows"]
    marks = {mark for row in rows for mark in row["marks"]}
    assert marks == {"extension", "entered by an organizer", "incomplete"}


@since_release_2
def test_the_release_was_filled_with_hubs_questions_dated_truth_issues_and_selections(released_site):
    answers = released_site("sqlite").answers

    def public(path):
        answer = answers[f"visitor /api/v1/challenges/{path}"]
        assert answer["status"] == 200, (path, answer)
        return answer["body"]

    first, second, third = hub.ROUNDS
    assert {hub.ENSEMBLE, hub.BASELINE} < set(public(f"hub/rounds/{first}/ensemble/")["members"])
    for slug, reissued in (("winter", first), ("hub", second)):
        ensemble = f"{slug}/rounds/{reissued}/ensemble.csv"
        assert public(ensemble) != public(f"{ensemble}?issue=1")
        assert public(f"{slug}/selections/")["results"]
        early = public(f"{slug}/exports/truth.csv?as_of=2021-11-10")
        assert early
        assert early != public(f"{slug}/exports/truth.csv")
        assert "baseline-no-change" in {row["key"] for row in public(f"{slug}/leaderboard/")["rows"]}
        boards = [question for question in answers if f"challenges/{slug}/leaderboard/" in question]
        for question in boards:
            assert 1 in {row["rank"] for row in answers[question]["body"]["rows"]}, question
    held = answers[f"visitor /api/v1/challenges/winter/rounds/{third}/ensemble/"]
    assert held["body"]["code"] == "not_issued"


def test_visitors_teams_and_organizers_get_the_same_answers(upgraded):
    assert_kept(upgraded.old.answers, upgraded.answers)


@since_release_2
def test_a_hubs_own_ensemble_and_baseline_get_their_roles(upgraded):
    expected = dict.fromkeys(hub.TEAM_MODELS, "team") | {hub.ENSEMBLE: "ensemble", hub.BASELINE: "baseline"}
    for slug in (second_filling.PUBLISHED_HUB, second_filling.PRIVATE_HUB):
        enrollments = upgraded.organizer.get(f"challenges/{slug}/enrollments/")["results"]
        assert {row["model"]: row["role"] for row in enrollments} == expected


@since_release_2
def test_an_unissued_ensemble_is_scored_as_the_median_of_the_teams_alone(upgraded):
    path = f"challenges/{second_filling.PRIVATE_HUB}/exports/forecasts.csv?round={hub.ROUNDS[0]}"
    rows = samples.read_rows(upgraded.organizer.request("GET", path).content)
    values = defaultdict(dict)
    for row in rows:
        if row["output_type"] == "quantile":
            slot = (row["location"], row["target_end_date"], row["output_type_id"])
            values[slot][row["model"]] = float(row["value"])
    assert values
    for by_model in values.values():
        teams = [by_model[model] for model in hub.TEAM_MODELS if model in by_model]
        assert by_model["Ensemble"] == statistics.median(teams)


@since_release_2
def test_review_offers_a_reissue_just_where_an_issue_has_the_hubs_own_models_in_it(upgraded):
    browser = Browser(upgraded.site).sign_in(upgraded.old.cast.organizer)
    faulty = browser.get(f"/admin/run/hub/rounds/{hub.ROUNDS[0]}/ensemble/").text
    sound = browser.get(f"/admin/run/winter/rounds/{second_filling.ROUNDS[1]}/ensemble/").text
    assert f"themselves ensembles or baselines: {hub.BASELINE}, {hub.ENSEMBLE}." in faulty
    assert 'name="take_in"' in faulty
    assert 'name="take_in"' not in sound


def test_a_password_and_a_second_factor_still_sign_in(upgraded):
    cast = upgraded.old.cast
    browser = Browser(upgraded.site).sign_in(cast.steward)
    assert not browser.is_signed_in
    # The current code may be the one that set the factor up, and a code works only once.
    browser.submit("/accounts/2fa/authenticate/", code=one_time_code(cast.second_factor, steps_ahead=1))
    assert browser.is_signed_in


def test_a_session_outlives_an_upgrade_and_is_left_out_of_a_backup(upgraded):
    cookies = upgraded.old.cast.browsers["owls"].session.cookies
    assert Browser(upgraded.site, cookies).is_signed_in == upgraded.in_place


def test_an_upload_that_was_pending_at_shutdown_gets_its_verdict(upgraded):
    (row,) = upgraded.owls.get("challenges/upcoming/submissions/")["results"]
    receipt = upgraded.owls.get(f"submissions/{row['id']}/?wait=100")
    assert (receipt["status"], receipt["counts"]) == ("accepted", True)
    original = upgraded.owls.request("GET", f"submissions/{row['id']}/original").content
    assert original == (upgraded.old.site.folder / "pending.csv").read_bytes()


def test_a_retry_with_an_old_idempotency_key_gets_the_first_receipt(upgraded):
    owls, round = upgraded.owls, "2021-04-30"
    first = upgraded.old.answers["owls /api/v1/challenges/fever/submissions/"]["body"]["results"][-1]
    data = owls.request("GET", f"submissions/{first['id']}/original").content
    assert_kept(first, owls.upload("fever", round, data, headers=filling.RETRY_KEY).json())
    assert owls.upload("fever", round, data).json()["code"] == "deadline_passed"


def test_a_new_upload_and_new_truth_score_as_the_release_scores_them(
    release, upgraded, scores_without_an_upgrade
):
    assert_kept(scores_without_an_upgrade, carry_on(release, upgraded.site, upgraded.old.cast))


def test_moved_deadlines_stand_and_defined_ones_follow_the_definition(upgraded):
    site, original = upgraded.site, samples.DEFINITIONS / "upcoming.yaml"
    expected = {
        "registration": filling.MOVED_REGISTRATION,
        "2150-04-30": filling.MOVED_EARLIER,
        "2150-05-31": "2150-05-31T16:00:00Z",
        "2150-06-30": filling.MOVED_LATER,
        "2150-07-31": "2150-08-01T03:59:59Z",
    }
    assert deadlines(upgraded.organizer) == expected
    site.run("loadchallenge", original)
    assert deadlines(upgraded.organizer) == expected
    (site.folder / "edited.yaml").write_text(original.read_text().replace("05-31T12:00", "05-31T15:00"))
    site.run("loadchallenge", "edited.yaml")
    assert deadlines(upgraded.organizer) == expected | {"2150-05-31": "2150-05-31T19:00:00Z"}
