"""The manual's Python works, and its list of names is the one that the packages export."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

ROOT = Path(__file__).parents[2]
NAMES_PAGE = (ROOT / "docs" / "reference" / "python.md").read_text()
RECIPES_PAGE = (ROOT / "docs" / "extending.md").read_text()
USE_THE_RECIPES = """
from formats.definition_files import build_definition, load_definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.kinds import all_kinds
from formats.writers import template_csv

fields = load_definition("wnv-2023").model_dump() | {"layout": "brief"}
fields["locations"] = {"shipped": "us-states", "only": ["Texas"]}
fields["scoring"] |= {"rank_by": "se_median", "ensemble": "trimmed_mean"}
definition = build_definition(fields)
round_id = definition.round_ids[0]
template = template_csv(definition, round_id)
print(template.split()[0], check_forecast(template.encode(), Grid(definition, round_id)).accepted)
print("mode" in all_kinds())
"""


def output_of(program, folder):
    done = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_example_of_checking_a_file_runs():
    (program,) = re.findall(r"```python\n(.*?)```", NAMES_PAGE, re.DOTALL)
    assert output_of(program, ROOT) == "True []\n"


def test_every_function_that_is_offered_exists():
    names = re.findall(r"^\| `([\w.]+)` \| It ", NAMES_PAGE, re.MULTILINE)
    assert len(names) == 7
    assert all(callable(resolve_name(name)) for name in names)


def test_the_listed_exports_are_those_of_the_packages():
    rows = re.findall(r"^\| `([\w.]+)` \| (`.*`) \|$", NAMES_PAGE, re.MULTILINE)
    listed = {package: re.findall(r"`(\w+)`", names) for package, names in rows}
    packages = [
        ".".join(path.parent.relative_to(ROOT).parts)
        for path in ROOT.glob("[a-z]*/*/__init__.py")
        if "__all__" in path.read_text()
    ]
    assert listed == {package: resolve_name(package).__all__ for package in packages}


def test_the_modules_of_the_recipes_work_where_they_say_to_save_them(tmp_path):
    shutil.copytree(ROOT / "formats", tmp_path / "formats")
    pattern = r"Save (?:it|its score) as\s+`(\S+)`\.\s+```python\n(.*?)```"
    modules = re.findall(pattern, RECIPES_PAGE, re.DOTALL)
    assert len(modules) == 5
    for path, code in modules:
        (tmp_path / path).write_text(code)
    assert output_of(USE_THE_RECIPES, tmp_path) == "place,day,level,value True\nTrue\n"
