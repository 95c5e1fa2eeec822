"""Reading the other copies. Only the method can tell where they differ from the first."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

from wavemend.detect.signal import Signal
from wavemend.errors import WavemendError
from wavemend.io.audio import open_audio
from wavemend.progress import OnProgress
from wavemend.restore.step import Located
from wavemend.spans import Regions

# Floats (channels, samples) in an array or a tensor, their rate, and what messages call them.
Copy: TypeAlias = tuple[Any, int, str]

# All copies are held in memory, at about 100 bytes for each sample of each channel.
MAX_SAMPLES = 2**29


def locate(
    copies: Sequence[Path | Copy], signal: Signal, lost: Regions, on_progress: OnProgress
) -> Located[list[Copy]]:
    """`copies` are all files or all in memory, and begin with the one that `signal` reads."""
    paths = [copy for copy in copies if isinstance(copy, Path)]
    others = [copy for copy in copies[1:] if not isinstance(copy, Path)]
    with ExitStack() as stack:
        sources = [stack.enter_context(open_audio(path)) for path in paths[1:]]
        for i, path in enumerate(paths):
            if any(path.samefile(earlier) for earlier in paths[:i]):
                raise WavemendError(f"{path} is given twice; give each copy once")
        samples = signal.channels * signal.frames + sum(s.channels * s.frames for s in sources)
        if sources and samples > MAX_SAMPLES:
            raise WavemendError(
                f"the copies hold {samples:,} samples in all, and the limit is {MAX_SAMPLES:,}; "
                "split them into parts and fuse each part"
            )
        others += [(file.read(0, file.frames), file.rate, str(file.path)) for file in sources]
        warnings = [warning for source in sources for warning in source.warnings]
    return Located(found=others, is_damaged=True, warnings=warnings)
