import os

import pytest

from wavemend.atomic import atomic_path, hold_renames, remove_leftovers, write_text


def test_a_new_file_has_the_usual_permissions_and_a_replaced_one_its_own(tmp_path):
    usual, path = tmp_path / "usual", tmp_path / "a.txt"
    usual.touch()
    write_text(path, "first")
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o640)
    write_text(path, "second")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("second", 0o640)


def test_links_are_replaced_and_not_written_through(tmp_path):
    master, soft, hard = (tmp_path / name for name in ("master", "soft", "hard"))
    master.write_text("precious")
    soft.symlink_to(master)
    hard.hardlink_to(master)
    write_text(soft, "new")
    write_text(hard, "new")
    assert [path.read_text() for path in (master, soft, hard)] == ["precious", "new", "new"]


def test_a_file_name_in_a_legacy_code_page_can_be_reported(tmp_path):
    write_text(tmp_path / "a.txt", os.fsdecode(b"caf\xe9.wav"))
    assert (tmp_path / "a.txt").read_text() == r"caf\udce9.wav"


def test_held_files_appear_together_or_not_at_all(tmp_path):
    first, second = tmp_path / "a.txt", tmp_path / "b.txt"
    with pytest.raises(KeyboardInterrupt), hold_renames():
        write_text(first, "a")
        raise KeyboardInterrupt
    assert not any(tmp_path.iterdir())
    with hold_renames():
        write_text(first, "a")
        write_text(second, "b")
        assert not first.exists() and not second.exists()
    assert sorted(tmp_path.iterdir()) == [first, second]


def test_only_the_leftovers_of_the_named_files_are_removed(tmp_path):
    with atomic_path(tmp_path / "a.txt") as ours, atomic_path(tmp_path / "b.txt") as theirs:
        ours.touch()
        theirs.touch()
        (tmp_path / f"{ours.stem}-parts/sound").mkdir(parents=True)
        remove_leftovers([tmp_path / "a.txt", tmp_path / "gone/b.txt"])
        assert list(tmp_path.iterdir()) == [theirs]
        ours.touch()
