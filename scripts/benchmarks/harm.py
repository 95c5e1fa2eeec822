"""What `declick` and `declip` do to recordings that need neither.

    python scripts/benchmarks/harm.py data/corpus/test/music data/corpus/test/speech

Every third piece of music is also made a loud master: raised 12 dB into a look-ahead limiter.
"""

import argparse
import statistics
import warnings
from pathlib import Path

import torch
from scipy.ndimage import minimum_filter1d, uniform_filter1d
from scoring import read_excerpts
from torch import Tensor

import wavemend
from wavemend.evaluation.metrics import sdr

CEILING, DRIVE, LOOK_AHEAD_SECONDS = 0.98, 4.0, 0.003


def master(audio: Tensor, rate: int) -> Tensor:
    loud, size = DRIVE * audio / audio.abs().max(), round(2 * LOOK_AHEAD_SECONDS * rate) | 1
    room = (CEILING / loud.abs().amax(dim=0)).clamp(max=1).numpy()
    return loud * torch.from_numpy(uniform_filter1d(minimum_filter1d(room, size), size))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("music", type=Path)
    parser.add_argument("speech", type=Path)
    parser.add_argument("--seconds", type=float, default=40.0, help="of each recording")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    music, speech = (read_excerpts(one, options.seconds) for one in (options.music, options.speech))
    masters = [(master(audio, rate), rate) for audio, rate in music[::3]]
    print(
        "| Audio | Excerpts | Minutes | Changed by `declip` | By `declick` | Median SDR | Worst |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, excerpts in {"Music": music, "Loud masters": masters, "Speech": speech}.items():
        declipped = sum(not wavemend.declip(*excerpt).equal(excerpt[0]) for excerpt in excerpts)
        ratios, changed = [], {}
        for number, (audio, rate) in enumerate(excerpts, start=1):
            ratios.append(sdr(audio, declicked := wavemend.declick(audio, rate)))
            if not declicked.equal(audio):
                changed[number] = ratios[-1]
        minutes = sum(audio.shape[1] / rate for audio, rate in excerpts) / 60
        median = statistics.median(ratios)
        worst = ", ".join(
            f"{changed[at]:.0f} (no. {at})" for at in sorted(changed, key=changed.__getitem__)[:5]
        )
        counts = len(excerpts), f"{minutes:.1f}", declipped, len(changed)
        print("", name, *counts, f"{median:.0f}", worst, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
