"""A config that is too large to work with is refused before anything is built from it."""

import datetime as dt
import json

import pytest

from challenges.models import Enrollment
from formats.definition_files import DefinitionError
from formats.hubs import sizes
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub
from tests.hubs.hub import METADATA, MODEL, choice, output, rows


def words(count):
    return choice([f"v{number}" for number in range(count)])


def days(count):
    return choice([str(dt.date(2030, 1, 1) + dt.timedelta(days=number)) for number in range(count)])


def read(hub):
    return read_hub(HubFolder(hub.write()))


@pytest.mark.parametrize(
    ("ids", "says"),
    [
        (
            {"age": words(1000), "sex": words(1000), "job": words(1000)},
            "1,000,000,000 combinations of age, sex, job, which is past the limit of 10,000",
        ),
        ({"location": words(100_001)}, "task_ids.location: .* limit of 100,000"),
        ({"target": words(501)}, "501 targets, which is past the limit of 500"),
        ({"horizon": choice(list(range(2001)))}, "2,001 horizons"),
        ({"reference_date": days(5001)}, "5,001 rounds"),
        ({"reference_date": days(1000), "location": words(7000)}, "21,000,036 cells, .* limit of 20,000,000"),
    ],
)
def test_task_ids_that_ask_for_too_much_are_refused_with_the_limit(hub, ids, says):
    hub.tasks[0]["task_ids"] |= ids
    with pytest.raises(DefinitionError, match=says):
        read(hub)


def test_horizons_that_leave_the_calendar_are_refused_in_plain_words(hub):
    hub.tasks[0]["task_ids"]["horizon"] = choice([-9000, 0, 9000])
    with pytest.raises(
        DefinitionError, match=r"rounds: the horizons or dates of 'hosp' reach too far: \w+: "
    ):
        read(hub)


def test_many_tasks_that_each_keep_the_limit_are_refused_together(hub):
    hub.tasks[0]["task_ids"] |= {"age": words(100), "job": words(100)}
    hub.tasks[:] = hub.tasks[:1] * 11
    with pytest.raises(DefinitionError, match=r"110,000 combinations .* limit of 100,000"):
        read(hub)


def test_too_many_tasks_are_refused(hub, monkeypatch):
    monkeypatch.setattr(sizes, "MOST_TASKS", 2)
    with pytest.raises(DefinitionError, match="3 model tasks, which is past the limit of 2"):
        read(hub)


def test_too_many_levels_are_refused(hub):
    hub.tasks[2]["output_type"]["quantile"] = output([level / 3000 for level in range(2001)])
    with pytest.raises(DefinitionError, match=r"quantile.output_type_id: .* limit of 2,000"):
        read(hub)


@pytest.mark.parametrize(
    ("name", "size", "limit"),
    [
        ("tasks.json", 20_000_001, "20 MB"),
        ("admin.json", 250_001, "250 kB"),
        ("model-metadata-schema.json", 250_001, "250 kB"),
        ("validations.yml", 250_001, "250 kB"),
    ],
)
def test_a_large_config_file_is_refused_with_the_limit(hub, name, size, limit):
    hub.files[f"hub-config/{name}"] = " " * size
    with pytest.raises(DefinitionError, match=f"{name}: it is larger than the limit of {limit}"):
        read(hub)


def test_a_config_of_too_many_values_is_refused(hub):
    hub.files["hub-config/tasks.json"] = json.dumps(hub.config | {"more": [0] * 1_000_001})
    with pytest.raises(DefinitionError, match="more values than the limit of 1,000,000"):
        read(hub)


def test_a_large_config_may_hold_comments_and_only_a_small_one_other_faults(hub):
    text = json.dumps(hub.config | {"url": 'https://example.org/"/*'})
    comments = f"// {'x' * 100_000}\n/* a\nb */"
    hub.files["hub-config/tasks.json"] = comments + text
    assert read(hub).definition.target_names
    hub.files["hub-config/tasks.json"] = text[:-1] + ",}"
    assert read(hub).definition.target_names
    hub.files["hub-config/tasks.json"] = comments + text[:-1] + ",}"
    with pytest.raises(DefinitionError, match=r"line 3 .* It is not JSON"):
        read(hub)


def test_large_metadata_is_named_and_its_models_forecasts_are_imported(hub, workers, clock):
    hub.files[f"model-metadata/{MODEL}.yml"] = METADATA + "#" * 250_000
    outcome = hub.add(rows()).run()
    assert f"{MODEL}.yml is not read: it is larger than the limit of 250 kB." in " ".join(outcome["notes"])
    assert outcome["imported"] == 1
    assert not Enrollment.objects.get().descriptions.exists()


def test_a_list_of_too_many_locations_is_not_used_and_the_import_says_what_that_costs(hub):
    hub.files["auxiliary-data/locations.csv"] += "".join(f"x{n},X{n},1\n" for n in range(100_000))
    assert "gives no populations, so counts are not checked" in " ".join(read(hub).notes)
