import pytest

from formats.archives import packed, unpack
from formats.hubs.folder import Folder
from formats.limits import DEFAULT_LIMITS, Limits
from formats.report import Unreadable
from tests.formats.saving import link, zipped


@pytest.mark.parametrize("name", ["../up.csv", "/root.csv", "a/../../up.csv", "..\\up.csv", "C:/drive.csv"])
def test_no_archive_is_unpacked_outside_its_folder(tmp_path, name):
    with pytest.raises(Unreadable, match="outside its folder"):
        unpack([("a.zip", zipped({name: b"x"}))], tmp_path / "inside", DEFAULT_LIMITS)
    assert list(tmp_path.rglob("*.csv")) == []


def test_archives_are_unpacked_within_one_limit(tmp_path):
    with pytest.raises(Unreadable, match="past the limit"):
        unpack([(f"{n}.zip", zipped({n: b"0" * 600_000})) for n in "ab"], tmp_path, Limits(megabytes=1))


def test_every_member_is_written_by_the_time_that_unpacking_returns(tmp_path):
    members = {f"{at % 3}/{at}.csv": bytes([at]) * 50_000 for at in range(40)}
    unpack([("a.zip", zipped(members))], tmp_path, DEFAULT_LIMITS)
    assert {name: (tmp_path / name).read_bytes() for name in members} == members


@pytest.mark.parametrize("between", [0, 20])
def test_a_name_that_comes_twice_is_refused(tmp_path, between):
    files = [("a.csv", b"1"), *((f"{at}.csv", b"") for at in range(between)), ("a.csv", b"2")]
    with pytest.raises(Unreadable, match=r"a\.csv.* is there twice"):
        unpack(files, tmp_path, DEFAULT_LIMITS)


@pytest.mark.parametrize("names", [("a", "a/b"), ("a/b", "a"), ("a", "a/b/c")])
def test_a_file_with_the_name_of_a_folder_is_refused(tmp_path, names):
    with pytest.raises(Unreadable, match=r"A file and a folder are both named .a.\.$"):
        unpack([("z.zip", zipped(dict.fromkeys(names, b"")))], tmp_path, DEFAULT_LIMITS)


def test_a_link_to_a_member_becomes_its_copy(tmp_path):
    members = {link("a/first"): b"../b/second", link("b/second"): b"./file", "b/file": b"text"}
    unpack([("z.zip", zipped(members))], tmp_path, DEFAULT_LIMITS)
    assert ((tmp_path / "a/first").read_bytes(), (tmp_path / "a/first").is_symlink()) == (b"text", False)


@pytest.mark.parametrize("target", [b"nothing", b"odd", b"sub", b"../outside", b"/sub/file", b"\xff\0", b""])
def test_any_other_link_is_named_even_after_packing_again(tmp_path, target):
    (tmp_path / "outside").write_bytes(b"text")
    members = {link("odd"): target, "sub/": b"", "sub/file": b""}
    unpack([("z.zip", zipped(members))], tmp_path / "first", DEFAULT_LIMITS)
    unpack([("z.zip", packed(tmp_path / "first"))], tmp_path / "second", DEFAULT_LIMITS)
    folder = Folder(tmp_path / "second")
    assert (list(map(folder.name_of, folder.files("."))), folder.unfollowed) == (["sub/file"], {"odd"})


def test_the_copies_for_links_count_towards_the_limit(tmp_path):
    members = {"file": b"0" * 600_000, link("copy"): b"file"}
    with pytest.raises(Unreadable, match="past the limit"):
        unpack([("z.zip", zipped(members))], tmp_path, Limits(megabytes=1))
