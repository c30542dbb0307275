"""Long tables are proposed, checked and written back as teams have them. All files here are synthetic."""

import datetime as dt

import numpy as np
import pytest

from formats import cli
from formats.definition_files import DefinitionError, as_yaml, build_definition, parse_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.limits import DEFAULT_LIMITS
from formats.proposals import cli as propose_cli
from formats.proposals import propose_from_folder
from formats.proposals.roles import Roles
from formats.proposals.tables import TablesNotUnderstood, propose_from_tables
from formats.repeats import without_repeats
from formats.writers import template_csv, whole_forecast_csv
from tests.formats.long_tables import (
    COVID,
    MONDAY,
    NEXT_MONDAY,
    OWN_ROLES,
    OWN_TYPES,
    SUNDAY,
    THURSDAY,
    TUESDAY_BEFORE,
    after,
    covid_file,
    covid_rows,
    nowcast_file,
    own_file,
    slots,
)
from tests.formats.truth_tables import offers, values, warnings
from tests.support import as_csv, rows_of, tiny

TODAY = dt.date(2030, 1, 1)
DAILY = ("day ahead inc hosp",)
ALL_TARGETS = ("wk ahead inc death", "wk ahead cum death", "wk ahead inc case", "day ahead inc death", *DAILY)


def proposal_of(*files, roles=None):
    named = [file if isinstance(file, tuple) else (f"{n}.csv", file) for n, file in enumerate(files)]
    return propose_from_tables(named, DEFAULT_LIMITS, TODAY, roles=roles)


def proposed(*files, roles=None):
    proposal = proposal_of(*files, roles=roles)
    assert proposal.notes == []
    return proposal.definition()


def check(definition, data, round=MONDAY, **options):
    return check_forecast(data, Grid(definition, round), **options)


def codes(checked):
    return [problem.code for problem in checked.report.problems]


def medians(checked):
    grid = next(iter(checked.forecast)).grid
    column = checked.values[:, list(grid.kind.ids).index("0.5")]
    return {grid.describe(cell): column[cell] for cell in np.flatnonzero(~np.isnan(column))}


def changed(definition, **changes):
    fields = definition.model_dump()
    return build_definition(fields | {name: fields[name] | change for name, change in changes.items()})


@pytest.fixture(scope="module")
def covid():
    return proposed(covid_file(), covid_file(NEXT_MONDAY))


def test_each_target_gets_its_own_periods_and_levels():
    definition = proposed(covid_file(targets=ALL_TARGETS))
    quantiles = {
        question.target_names[0]: (question.periods.length, len(question.levels), list(question.horizons))
        for question in definition.questions
        if question.kind == "quantiles"
    }
    assert quantiles == {
        "inc death": ("week", 5, [1, 2]),
        "cum death": ("week", 5, [1, 2]),
        "inc case": ("week", 3, [1, 2]),
        "daily inc death": ("day", 5, [1, 2]),
        "inc hosp": ("day", 5, [1, 2]),
    }
    assert [place.name for place in definition.places] == ["US", "California"]


@pytest.mark.parametrize(
    ("data", "roles"),
    [
        (covid_file(targets=ALL_TARGETS), None),
        (nowcast_file(), None),
        (own_file(), Roles(OWN_ROLES, OWN_TYPES)),
    ],
    ids=["covid", "nowcast", "own"],
)
def test_the_template_and_the_clean_copy_are_spelt_as_the_file_is(data, roles):
    definition = parse_definition(as_yaml(proposed(data, roles=roles)).encode())
    (round,) = definition.round_ids
    template = template_csv(definition, round).encode()
    assert codes(check(definition, template, round)) == ["unchanged_template"]

    checked = check(definition, data, round)
    assert codes(checked) == []
    clean = rows_of(whole_forecast_csv(definition, round, checked.forecast).encode())
    if roles:
        assert clean[0] == rows_of(template)[0] == list(OWN_ROLES)[:-1]
        assert clean[1] == [MONDAY, "Norte", "2030-05-05", "faixa", "2.5", "1.5"]
    else:
        assert sorted(row[:-1] for row in clean) == sorted(row[:-1] for row in rows_of(data))


def test_files_of_different_days_are_one_round_on_the_monday():
    definition = proposed(covid_file(SUNDAY), covid_file(TUESDAY_BEFORE), covid_file(after(MONDAY, 1)))
    assert definition.round_ids == [MONDAY, NEXT_MONDAY]


def test_a_hub_that_counts_its_weeks_otherwise_keeps_its_own_dates():
    definition = proposed(covid_file().replace(MONDAY.encode(), THURSDAY.encode()))
    assert (definition.round_ids, definition.long_table.days_early) == ([THURSDAY], 0)


@pytest.mark.parametrize("date", [MONDAY, SUNDAY, TUESDAY_BEFORE])
def test_an_early_file_has_the_same_weeks(covid, date):
    checked = check(covid, covid_file(date))
    assert codes(checked) == []
    assert medians(checked)["California, 2030-05-11"] == 111


@pytest.mark.parametrize(("days", "code"), [(1, "wrong_round"), (-7, "unknown_date")])
def test_a_file_of_another_week_is_rejected(covid, days, code):
    assert code in codes(check(covid, covid_file(after(MONDAY, days))))


def test_days_ahead_count_from_the_files_own_date():
    definition = proposed(covid_file(targets=DAILY))
    checked = check(definition, covid_file(SUNDAY, targets=DAILY))
    assert (checked.accepted, codes(checked)) == (True, ["past_period"])
    assert medians(checked) == {"US, 2030-04-30": 130, "California, 2030-04-30": 130}


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("2 wk ahead", "1 wk ahead", "date_mismatch"),
        ("2030-05-11", "2030-05-12", "date_mismatch"),
        ("2 wk ahead", "3 wk ahead", "unknown_horizon"),
        ("1 wk ahead", "-1 wk ahead", "unknown_horizon"),
        ("2 wk ahead", "2 day ahead", "unknown_target"),
        ("2 wk ahead inc", "2 wk ahead cum", "unknown_target"),
        ("2 wk ahead ", "", "unknown_target"),
        ("point,NA", "point,0.25", "unknown_id"),
        ("point,NA", "mean,NA", "unknown_type"),
        (",quantile,value", ",value", "missing_column"),
    ],
)
def test_a_wrong_label_is_an_error(covid, old, new, code):
    checked = check(covid, covid_file().replace(old.encode(), new.encode()))
    assert not checked.accepted
    assert code in codes(checked)


@pytest.mark.parametrize(
    ("old", "new"),
    [("2 wk ", "2  Weeks "), (",06,", ",6,"), ("point,NA", "point,"), ("point,NA", "Point,0.5")],
)
def test_other_spellings_mean_the_same(covid, old, new):
    checked = check(covid, covid_file().replace(old.encode(), new.encode()))
    assert codes(checked) == []
    assert checked.forecast.pack() == check(covid, covid_file()).forecast.pack()


def test_a_code_that_lost_its_zero_is_no_further_location():
    definition = proposed(covid_file(places=("6", "1001")), covid_file(places=("06", "01001")))
    assert [place.code for place in definition.places] == ["06", "01001"]


def european(places=("GM", "PL")):
    rows = [["forecast", *row, {"GM": "Germany"}.get(row[3], "")] for row in covid_rows(places=places)]
    rows += [["lockdown", *row, ""] for row in covid_rows(places=places, centre=5)]
    rows.append(
        ["forecast", MONDAY, "0 wk ahead inc death", "2030-04-27", places[0], "observed", "NA", 7, ""]
    )
    return as_csv([row[::-1] for row in [["scenario_id", *COVID, "location_name"], *rows]])


def test_observed_rows_and_other_scenarios_are_passed_over_with_a_warning(covid):
    own = proposed(european())
    assert (own.places[0].name, list(own.questions[0].horizons)) == ("Germany", [1, 2])
    for definition, data in ((own, european()), (covid, european(("US", "06")))):
        checked = check(definition, data)
        assert codes(checked) == ["unsupported_rows", "unsupported_rows"]
        assert set(medians(checked).values()) == {104, 111}
    assert codes(check(own, covid_file(places=("GM", "PL")))) == []


def test_daily_nowcasts_have_a_round_each_day_and_one_pathogen():
    def nowcast(date, pathogen="COVID-19"):
        rows = [
            [date, f"{days} day ahead inc hosp", after(date, days), "DE", *slot, "00+", pathogen]
            for days in (-2, -1, 0)
            for slot in slots(50, "mean")
        ]
        return as_csv([[*COVID, "age_group", "pathogen"], *rows])

    definition = proposed(nowcast(SUNDAY), nowcast(MONDAY))
    question = definition.questions[0]
    assert definition.round_ids == [SUNDAY, MONDAY]
    assert (question.dimension_name, list(question.horizons)) == ("age_group", [-2, -1, 0])
    assert check(definition, template_csv(definition, MONDAY).encode()).accepted
    assert not check(definition, nowcast(MONDAY, "RSV")).accepted


def test_one_files_wrong_date_does_not_turn_weeks_into_days():
    proposal = proposal_of(nowcast_file(), nowcast_file().replace(b"2030-04-21", b"2030-04-22"))
    assert proposal.definition().periods.length == "week"
    assert proposal.notes[0].startswith("1.csv was left out. The date does not agree")


def test_files_without_a_target_are_told_apart_by_their_names():
    names = [f"{THURSDAY}-{rest}.csv" for rest in ("net-sari-lab-a", "net-sari-lab-b", "net-flu-lab-a")]
    proposal = proposal_of(*((name, nowcast_file()) for name in names))
    definition = proposal.definition()
    assert definition.target_names == ["net sari"]
    assert "It is for net-flu" in proposal.notes[0]
    verdicts = [codes(check(definition, nowcast_file(), THURSDAY, file_name=name)) for name in names]
    assert verdicts == [[], [], ["wrong_file_name"]]


def test_a_table_without_types_tells_quantiles_from_points_by_their_level():
    rows = [["A", 1, level, value] for level, value in (("q0.1", 1), ("q0.5", 2), ("q0.9", 3), ("", 2))]
    data = as_csv([["site", "ahead", "q", "n"], *rows])
    roles = Roles({"site": "location", "ahead": "horizon", "q": "level", "n": "value"})
    definition = proposed((f"{MONDAY}-a.csv", data), roles=roles)
    assert [(question.kind, question.levels) for question in definition.questions] == [
        ("quantiles", (0.1, 0.5, 0.9)),
        ("median", ()),
    ]
    assert "unknown_level" in codes(check(definition, data.replace(b"q0.5", b"0.5")))


def test_a_table_of_samples_has_its_ids_in_the_column_of_levels():
    rows = [["2030-05-04", sample, sample * 2] for sample in (1, 2, 3)]
    data = as_csv([["week", "sample", "n"], *rows])
    definition = proposed((f"{MONDAY}-a.csv", data), roles=Roles({"week": "date", "n": "value"}))
    assert whole_forecast_csv(definition, MONDAY, check(definition, data).forecast).encode() == data
    assert check(definition, template_csv(definition, MONDAY).encode()).accepted


def test_a_type_that_nobody_explained_is_not_guessed():
    with pytest.raises(DefinitionError, match="'ponto'"):
        proposal_of(own_file(), roles=Roles(OWN_ROLES, {"faixa": "quantile"}))
    with pytest.raises(TablesNotUnderstood):
        proposal_of(own_file())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"long_table": {"value": "location"}}, "two roles"),
        ({"long_table": {"level": None}}, "long_table.level"),
        ({"long_table": {"types": {"point": "best"}}}, "choose among"),
        ({"long_table": {"level_name": "q"}}, "level_name"),
        ({"long_table": {"horizon_names": {"inc death": "deaths"}}}, "horizon_names"),
        ({"columns": {"horizon": "h"}}, "set this to null"),
        ({"columns": {"round": None}}, "days_early"),
    ],
)
def test_a_definition_by_which_rows_could_not_be_placed_is_refused(covid, changes, message):
    with pytest.raises(DefinitionError, match=message):
        changed(covid, **changes)


def test_other_layouts_neither_dump_nor_take_the_section():
    assert "long_table" not in tiny().model_dump()
    with pytest.raises(DefinitionError, match="does not use it"):
        build_definition(tiny().model_dump() | {"long_table": {"days_early": 2}})


def test_every_model_of_an_archive_is_read_for_its_locations(tmp_path):
    for number in range(30):
        folder = tmp_path / "data-processed" / f"lab-m{number:02}"
        folder.mkdir(parents=True)
        (folder / f"{SUNDAY}-{folder.name}.csv").write_bytes(covid_file(SUNDAY, places=(f"P{number}",)))
    (tmp_path / f"{NEXT_MONDAY}-raw.csv").write_text("a,b\n1,2\n")
    proposal = propose_from_folder(tmp_path, DEFAULT_LIMITS, TODAY)
    assert (len(proposal.definition().places), proposal.definition().round_ids) == (30, [MONDAY])
    assert (proposal.notes, proposal.forecasts) == ([], 30)


def test_the_commands_propose_and_validate(tmp_path, capsys):
    own, early, challenge = (
        tmp_path / "own.csv",
        tmp_path / f"{SUNDAY}-lab-a.csv",
        tmp_path / "challenge.yaml",
    )
    own.write_bytes(own_file())
    early.write_bytes(covid_file(SUNDAY))
    assert propose_cli.main([str(own)]) == 1
    assert "--column" in capsys.readouterr().err

    flags = [f"--column={name}={role}" for name, role in OWN_ROLES.items()]
    flags += [f"--type={word}={meaning}" for word, meaning in OWN_TYPES.items()]
    for path, arguments in ((own, flags), (early, [])):
        assert propose_cli.main([str(path), *arguments]) == 0
        challenge.write_text(capsys.readouterr().out)
        assert cli.main(["--challenge", str(challenge), str(path)]) == 0
        assert capsys.readouterr().out.startswith("Accepted")


def test_a_repeated_line_is_said_once():
    lines = ["Stop.", *["a: wrong"] * 102, "Stop.", *(f"round {n}: late" for n in range(7))]
    assert without_repeats("\n".join(lines)).splitlines() == [
        "Stop.",
        "a: wrong",
        "round 0, round 1, round 2, round 3, round 4 and 2 more: late",
    ]


def test_locations_that_share_a_name_do_not_cost_the_others_theirs():
    names = {"A": "Twin", "B": "Twin", "C": "Alone", "D": "A"}
    rows = [[*row, names[row[3]]] for row in covid_rows(places=names)]
    definition = proposed(as_csv([[*COVID, "location_name"], *rows]))
    assert [place.name for place in definition.places] == ["A", "B", "Alone", "D"]


def test_an_unlisted_county_does_not_cost_the_states_their_names():
    definition = proposed(covid_file(places=("US", "06", "72001")))
    assert [place.name for place in definition.places] == ["US", "California", "72001"]


def test_running_totals_are_read_on_each_weeks_last_day():
    definition = proposed(covid_file(places=("06",), targets=("wk ahead cum death",)))
    days = "|".join(f"{after('2030-04-28', day)},06,{100 + day}" for day in range(10))
    text = f"date,location,value|{days}"
    assert {"last_day": True} in offers(text, definition=definition)["finer_than_challenge"]
    assert values(text, definition=definition, last_day=True) == {"California 05-04 cum death": 106}
    assert "Running totals do not add up" in warnings(text, definition=definition, sum=True)["summed"]
