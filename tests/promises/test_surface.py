"""No route, field, command, flag, setting, task or function of a release has gone."""

from fnmatch import fnmatch
from inspect import Parameter, Signature

import pytest

from tests.promises.comparing import assert_kept
from tests.promises.probing import probe
from tests.promises.releases import TODAY, differing_pins
from tests.promises.schemas import api_fields

pytestmark = pytest.mark.processes


@pytest.fixture(scope="module")
def old(release):
    return probe(release, "offers")


@pytest.fixture(scope="module")
def new():
    return probe(TODAY, "offers")


def as_sets(lists):
    return {name: set(values) for name, values in lists.items()}


def narrows(old_choices, new_choices):
    """Whether a choice was taken away, where no list of choices allows everything."""
    return bool(new_choices) and not (old_choices and set(old_choices) <= set(new_choices))


def signature(parameters):
    return Signature(
        Parameter(p["name"], p["kind"], default=Parameter.empty if p["required"] else None)
        for p in parameters
    )


def assert_old_calls_work(old_functions, new_functions):
    """Each call passes an argument's own name as its value, which shows where it arrives."""
    assert old_functions
    assert set(old_functions) - set(new_functions) == set()
    for name, parameters in old_functions.items():
        today = signature(new_functions[name])
        positional = [p["name"] for p in parameters if p["kind"] == Parameter.POSITIONAL_OR_KEYWORD]
        required = {p["name"]: p["name"] for p in parameters if p["required"]}
        keywords = {p["name"]: p["name"] for p in parameters if p["name"] not in positional}
        for by_position, by_name in (([], required), (positional, keywords)):
            try:
                arrived = today.bind(*by_position, **by_name).arguments
            except TypeError as error:
                pytest.fail(f"{name}: {error}")
            assert [arrived.get(argument) for argument in by_position] == by_position, name


@pytest.mark.quick
def test_every_address_still_takes_its_methods(release):
    methods = probe(release, "routes")
    assert [address for address in methods if not methods[address]] == []
    assert_kept(as_sets(methods), as_sets(probe(TODAY, "routes", list(methods))))


def test_the_api_keeps_every_operation_parameter_field_type_and_choice(old, new):
    before, after = api_fields(old["openapi"]), api_fields(new["openapi"])
    assert before
    assert [path for path in before if path not in after] == []
    assert [path for path, field in before.items() if not field.types <= after[path].types] == []
    with_choices = [path for path, field in before.items() if field.choices]
    assert [path for path in with_choices if narrows(before[path].choices, after[path].choices)] == []


def test_the_api_demands_nothing_new_of_a_request(old, new):
    before, after = api_fields(old["openapi"]), api_fields(new["openapi"])
    # A field inside something new binds only those who send that.
    sent = {path: after[path] for path in after if path[:-1] in before and path[1].startswith("request")}
    was_required = {path for path, field in before.items() if field.required}
    assert [path for path, field in sent.items() if field.required and path not in was_required] == []
    assert [
        path for path in sent if path in before and narrows(before[path].choices, sent[path].choices)
    ] == []


def test_every_command_keeps_its_flags_and_demands_no_new_one(old, new):
    assert "serve" in old["commands"]
    assert set(old["commands"]) - set(new["commands"]) == set()
    for command, before in old["commands"].items():
        after = new["commands"][command]
        assert set(before) - set(after) == set(), command
        for flag, argument in after.items():
            assert not argument["required"] or before.get(flag, {}).get("required"), (command, flag)
        for flag, argument in before.items():
            assert set(argument["counts"]) <= set(after[flag]["counts"]), (command, flag)
            assert not narrows(argument["choices"], after[flag]["choices"]), (command, flag)


def test_every_setting_is_still_read_and_takes_its_url_schemes(release):
    schemes = probe(release, "variables")
    assert "postgres" in schemes["DATABASE_URL"]
    assert_kept(as_sets(schemes), as_sets(probe(TODAY, "variables", schemes)))


def test_every_queued_message_still_finds_its_task(old, new):
    assert_old_calls_work(old["tasks"], new["tasks"])


def test_the_functions_for_programs_keep_their_import_paths_and_call_forms(old, new):
    assert_old_calls_work(old["functions"], new["functions"])


def test_what_a_package_listed_in_all_keeps_its_import_path_and_call_form(old, new):
    assert set(old["exported"]) - set(new["exported"]) == set()
    assert_old_calls_work(old["exported_functions"], new["exported_functions"])


def test_no_released_migration_is_edited_or_moved(release):
    paths = [path for path in release.paths() if fnmatch(path, "*/migrations/*.py")]
    assert paths
    assert [path for path in paths if (TODAY.folder / path).read_bytes() != release.read(path)] == []


def test_a_release_brings_only_the_pins_that_differ_from_what_is_installed():
    pins = f"# Pins\npytest=={pytest.__version__}\ndjango==1.0\nabsent==1\nelsewhere==1; os_name == 'none'\n"
    assert differing_pins(pins) == ["django==1.0", "absent==1"]
