import subprocess
import sys

import numba

from wavemend.dsp.compiled import QUICK_VERSIONS

SCRIPT = """
import sys
import numpy as np
from wavemend.dsp.compiled import compiled

@compiled
def double(values):
    return values + values

print(double(np.arange(3.0)), len(double.stats.cache_hits), "numba.np.linalg" in sys.modules)
"""


def test_a_second_process_runs_the_cached_code_without_setting_up_the_compiler(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    first, second = (subprocess.check_output([sys.executable, script], text=True) for _ in range(2))
    assert first == "[0. 2. 4.] 0 True\n"
    assert second == f"[0. 2. 4.] 1 {numba.version_info.short not in QUICK_VERSIONS}\n"
