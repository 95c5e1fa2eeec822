import os

from wavemend.atomic import write_text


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
