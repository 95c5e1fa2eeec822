import re
import sys
import tarfile
from pathlib import Path

import pytest

from wavemend.download import extract
from wavemend.progress import counting_bar, progress_bar

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("terminal", [True, False])
@pytest.mark.parametrize("quiet", [True, False])
def test_only_a_terminal_gets_bars(monkeypatch, capsys, terminal, quiet):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert list(counting_bar("Counting", range(3), quiet=quiet, mininterval=0)) == [0, 1, 2]
    with progress_bar("Working", quiet=quiet) as on_progress:
        on_progress(0.5)
    out, err = capsys.readouterr()
    assert out == ""
    if terminal and not quiet:
        assert "Counting:" in err and "2/3" in err and "Working:" in err
    else:
        assert err == ""


def test_unpacking_writes_no_bar_into_a_log(tmp_path, capsys):
    with tarfile.open(tmp_path / "a.tar", "w") as tar:
        tar.add(__file__, "a.py")
    extract(tmp_path / "a.tar", tmp_path / "a")
    assert (tmp_path / "a/a.py").is_file() and capsys.readouterr().err == ""


def test_no_other_module_sets_up_a_bar():
    paths = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/**/*.py")]
    makers = [path for path in paths if re.search(r"\b(tqdm|trange)\(", path.read_text("utf-8"))]
    assert makers == [ROOT / "src/wavemend/progress.py"]
