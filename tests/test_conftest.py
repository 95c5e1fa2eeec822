import os
import subprocess
import sys
from pathlib import Path


def test_the_summary_names_each_skipped_test_and_the_reason(tmp_path):
    (tmp_path / "conftest.py").write_bytes(Path(__file__).with_name("conftest.py").read_bytes())
    (tmp_path / "test_some.py").write_text(
        "import pytest\n"
        "@pytest.mark.parametrize('case', [1, 2])\n"
        "def test_known_answer(test_data, case): pass\n"
        "def test_runs(): pass\n"
    )
    command, env = [sys.executable, "-m", "pytest", "-q"], os.environ | {"WAVEMEND_TEST_DATA": ""}
    output = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
    assert "2 skipped: real recordings and known answers need WAVEMEND_TEST_DATA" in output
    assert "test_some.py::test_known_answer (2 cases)" in output and "test_runs" not in output
