"""Score `declick` on music under generated clicks, and under the noise of real silent grooves.

    python scripts/benchmarks/crackle.py MUSIC --grooves GROOVES

The clicks have a hundredth of the music's power. A groove's hiss and rumble are not `declick`'s to
remove, so they count as part of the original. In place of the network, a threshold on the same
prediction errors marks the samples; the best of several is shown.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage, signal
from scoring import Means, read_excerpts
from torch import Tensor

import wavemend
from wavemend.data.damage.clicks import add_clicks
from wavemend.detect.clicks.marker.errors import HOP, long_errors, short_errors
from wavemend.dsp.resample import resample
from wavemend.evaluation.metrics import mos, sdr
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

CLICKS_A_SECOND = 15
CLICK_LEVEL = 0.1  # RMS, relative to the music's.
RUMBLE_HZ = 250
FRAME_SECONDS = 0.001
LOUD_FRAME = 10  # In power, over the median frame. Gaussian hiss does not reach it.
THRESHOLDS, MARGIN = (5, 8, 12), 8  # in median deviations, and in samples


def isolate_clicks(groove: Tensor, rate: int) -> Tensor:
    """What a groove holds above the rumble in its loud frames and their neighbours.

    The rule is independent of the detector under test.
    """
    high_pass = signal.butter(4, RUMBLE_HZ, "highpass", fs=rate, output="sos")
    treble = signal.sosfiltfilt(high_pass, groove.numpy())
    frame = np.ones((1, round(FRAME_SECONDS * rate)))
    power = signal.convolve(treble**2, frame, "same")
    loud = power > LOUD_FRAME * np.median(power, axis=1, keepdims=True)
    share = signal.convolve(loud, frame / frame.size, "same", method="direct")
    return torch.from_numpy(treble * np.minimum(1, 2 * share))


def draw_noises(
    music: Tensor, rate: int, grooves: list[tuple[Tensor, int]], rng: np.random.Generator
) -> Iterator[tuple[str, Tensor, Tensor]]:
    """A row of the table, its noise, and the clicks within that noise."""
    channels, length = music.shape
    count = round(CLICKS_A_SECOND * length / rate)
    clicks = torch.from_numpy(add_clicks(np.zeros(music.shape), rate, rng, count=count, spread=0.8))
    yield "Generated clicks", clicks, clicks
    for groove, groove_rate in grooves:
        groove = resample(groove, groove_rate, rate)
        groove = groove.tile(channels, length // groove.shape[1] + 1)[:channels, :length]
        yield "Real grooves", groove, isolate_clicks(groove, rate)


def declick_by_thresholds(damaged: Tensor, rate: int) -> Iterator[Tensor]:
    """The same remover, on the samples where a two-sided error passes each threshold."""
    length, sizes = damaged.shape[1], []
    for audio in (damaged / damaged.std()).float().numpy():
        padded = np.pad(audio, (HOP // 2, HOP // 2 + -length % HOP), "reflect")
        errors = np.abs([short_errors(padded, 1e-10)[2], *long_errors(padded, 1e-10)[2:]])
        usual = np.median(errors, axis=2, keepdims=True) / 0.6745 + 1e-10
        sizes.append((errors / usual).max(axis=0).ravel()[:length])
    for threshold in THRESHOLDS:
        marked = ndimage.maximum_filter1d(np.array(sizes) > threshold, 2 * MARGIN + 1)
        yield load_method("wiener")(Observation(damaged, rate, torch.tensor(marked), clicks=True))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("music", type=Path, help="a folder of recordings without clicks")
    parser.add_argument("--grooves", type=Path, help="a folder of recordings of silent grooves")
    parser.add_argument("--seconds", type=float, default=6.0, help="of each recording")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    grooves = read_excerpts(options.grooves, options.seconds) if options.grooves else []
    table, rng = Means("Damage"), np.random.default_rng(0)
    for music, rate in read_excerpts(options.music, options.seconds):
        for row, noise, clicks in draw_noises(music, rate, grooves, rng):
            if not clicks.any():
                parser.error(f"a recording in {options.grooves} has no clicks")
            gain = CLICK_LEVEL * music.std() / clicks.std()
            damaged = music + gain * noise
            original, restored = damaged - gain * clicks, wavemend.declick(damaged, rate)
            table.add(row, "SDR gained (dB)", sdr(original, restored) - sdr(original, damaged))
            best = max(sdr(original, plain) for plain in declick_by_thresholds(damaged, rate))
            table.add(row, "By a threshold", best - sdr(original, damaged))
            table.add(row, "MOS before", mos(original[:1], damaged[:1], rate))
            table.add(row, "MOS after", mos(original[:1], restored[:1], rate))
    print(table)


if __name__ == "__main__":
    main()
