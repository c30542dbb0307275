"""Which tests `make quick` runs."""

import subprocess
from types import SimpleNamespace

from tests.quick import files_being_worked_on, sample_of


def item(nodeid, *, marker="", database=False):
    return SimpleNamespace(
        nodeid=nodeid,
        path=nodeid.partition("::")[0],
        fixturenames=["transactional_db"] if database else [],
        get_closest_marker=lambda name: name in marker.split(),
    )


def chosen(*items):
    return [kept.nodeid for kept in sample_of(items)]


def test_only_the_first_case_of_a_test_runs():
    assert chosen(item("a::one[1]"), item("a::one[2]"), item("a::two")) == ["a::one[1]", "a::two"]


def test_each_file_runs_two_tests_that_use_the_database():
    items = [item(nodeid, database=True) for nodeid in ("a::1", "a::2", "a::3", "b::1")]
    assert chosen(*items, item("a::4")) == ["a::1", "a::2", "b::1", "a::4"]


def test_a_costly_test_runs_only_if_it_is_marked_as_quick():
    assert chosen(item("a::1", marker="processes"), item("a::2", marker="processes quick")) == ["a::2"]


def test_changed_and_new_test_files_are_being_worked_on(tmp_path):
    assert files_being_worked_on(tmp_path) == set()
    folder = tmp_path / "tests"
    folder.mkdir()
    for name in ("same.py", "changed.py"):
        (folder / name).write_text("")
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message=Start"]):
        subprocess.run(["git", *command], cwd=tmp_path, check=True, capture_output=True)
    for name in ("changed.py", "new.py"):
        (folder / name).write_text("# A change")
    assert files_being_worked_on(tmp_path) == {folder / "changed.py", folder / "new.py"}
