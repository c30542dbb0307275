"""A release's definition files and forecast files mean the same to today's code."""

import ast
import copy
import json
import tomllib
from fnmatch import fnmatch

import pytest
import yaml

from tests.promises import samples
from tests.promises.comparing import assert_kept
from tests.promises.mistakes import variations
from tests.promises.probing import probe
from tests.promises.releases import TODAY
from tests.promises.schemas import ITEMS, schema_fields
from tests.promises.second_release import filling as second_filling

pytestmark = pytest.mark.processes


def small_definitions(release):
    folders = [samples.DEFINITIONS]
    if release.number >= 2:
        folders.append(second_filling.DEFINITIONS)
    return [path for folder in folders for path in sorted(folder.glob("*.yaml"))]


@pytest.fixture(scope="module")
def released_definitions(release, tmp_path_factory):
    """The release's shipped and example definitions, with the files that lie beside them."""
    folder = tmp_path_factory.mktemp("released")
    for path in release.paths():
        if fnmatch(path, "*/shipped/*") or fnmatch(path, "examples/*"):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(release.read(path))
    return sorted(folder.rglob("*.yaml"))


@pytest.fixture(scope="module")
def vocabulary(release):
    return probe(release, "vocabulary", list(map(str, small_definitions(release))))


def holders(section, path):
    """List each mapping or list that holds the field."""
    if not section or not isinstance(section, dict | list):
        return []
    step, *rest = path
    if step == ITEMS:
        inner = list(section.values()) if isinstance(section, dict) else section
    elif isinstance(section, dict) and step in section:
        inner = [section[step]]
    else:
        return []
    return [holder for item in inner for holder in holders(item, rest)] if rest else [section]


def with_each_choice(definition, fields):
    for path, field in fields.items():
        for choice in [*field.choices, *([True, False] if "boolean" in field.types else [])]:
            for position in range(len(holders(definition, path))):
                changed = copy.deepcopy(definition)
                holders(changed, path)[position][0 if path[-1] == ITEMS else path[-1]] = choice
                yield f"{'.'.join(path)} is {choice}", position, changed


def strings_in_todays_code():
    project = tomllib.loads((TODAY.folder / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    files = [file for package in packages for file in (TODAY.folder / package).rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


def test_shipped_and_example_challenges_keep_their_rounds_and_templates(release, released_definitions):
    by_file = probe(release, "challenges", list(map(str, released_definitions)))
    by_name = {
        file.stem: by_file[str(file)] for file in released_definitions if file.parent.name == "shipped"
    }
    assert 0 < len(by_name) < len(by_file)
    assert_kept(by_file | by_name, probe(TODAY, "challenges", [*by_file, *by_name]))


def test_a_definition_may_still_use_every_field_and_choice(release, vocabulary, tmp_path):
    fields = schema_fields(vocabulary["schema"])
    definitions = [definition["fields"] for definition in vocabulary["definitions"]]
    named = [path for path in fields if path and path[-1] != ITEMS]
    assert [path for path in named if not any(holders(definition, path) for definition in definitions)] == []

    cases, choices = {}, {}
    for definition in definitions:
        for choice, position, changed in with_each_choice(definition, fields):
            name = f"{definition['slug']} where {choice} in item {position}"
            file = tmp_path / f"{len(cases)}.yaml"
            file.write_text(yaml.safe_dump(changed))
            cases[name], choices[name] = {"definition": str(file)}, choice
    verdicts = probe(release, "verdicts", cases)
    loaded = {name: verdict for name, verdict in verdicts.items() if not verdict["refused"]}
    assert {choices[name] for name in loaded} == set(choices.values())
    assert_kept(loaded, probe(TODAY, "verdicts", cases))


def test_a_program_that_checks_forecasts_gets_the_same_verdicts_and_values(release, vocabulary, tmp_path):
    cases = {}
    for source, definition in zip(small_definitions(release), vocabulary["definitions"], strict=True):
        for name, data in variations(samples.forecast(definition["template"].encode(), seed=0)).items():
            file = tmp_path / f"{len(cases)}.csv"
            file.write_bytes(data)
            case = {"definition": str(source), "round": definition["round"], "file": str(file)}
            cases[f"{source.stem}, {name}"] = case
    old, new = probe(release, "verdicts", cases), probe(TODAY, "verdicts", cases)
    assert {verdict["accepted"] for verdict in old.values()} == {True, False}
    for name in cases:
        # A report may gain entries, and may drop errors that only followed from its first.
        old[name] |= {"errors": set(old[name]["errors"][:1]), "warnings": set(old[name]["warnings"])}
        new[name] |= {kind: set(new[name].get(kind, [])) for kind in ("errors", "warnings")}
    assert_kept(old, new)


def test_every_report_code_is_still_in_the_code(vocabulary):
    assert vocabulary["codes"]
    assert set(vocabulary["codes"]) - strings_in_todays_code() == set()


def test_validate_prints_the_same_forecast_and_exits_the_same_way(release, vocabulary, tmp_path):
    definition = vocabulary["definitions"][0]
    files = variations(samples.forecast(definition["template"].encode(), seed=0))
    command = [
        "validate",
        "--challenge",
        small_definitions(release)[0],
        "--round",
        definition["round"],
        "--json",
    ]

    def outcomes(code, folder):
        with code.site(folder) as site:
            accepted = site.run(*command, "--print", "--model=Hoot", "-", stdin=files["reversed"])
            rejected = site.run(*command, "--problems=out.csv", "-", stdin=files["empty"], check=False)
            misused = site.run(*command, "--year=2022", "-", check=False)
        return {
            "exits": [rejected.returncode, misused.returncode],
            "printed": accepted.stdout,
            "report": json.loads(accepted.stderr),
            "codes": [error["code"] for error in json.loads(rejected.stdout)["errors"]],
            "problems": [row["code"] for row in samples.read_rows((folder / "out.csv").read_bytes())],
        }

    assert_kept(outcomes(release, tmp_path / "release"), outcomes(TODAY, tmp_path / "today"))
