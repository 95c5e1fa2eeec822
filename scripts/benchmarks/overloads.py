"""Score `declip` on clipping as it reaches a file: hard, coded, resampled, sloping or soft.

    python scripts/benchmarks/overloads.py MUSIC SPEECH --input-sdr 10

A cell is the SDR gained over the whole excerpt, in dB, with no level given to `declip`. For hard
clipping that equals the gain on the clipped samples, which Záviška et al. (2021) report.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import torch
from scipy.optimize import brentq
from scoring import Means, read_excerpts
from torch import Tensor

import wavemend
from wavemend.data.damage.clipping import level_for_sdr, pass_through_capacitor, saturate
from wavemend.data.damage.codecs import pass_through_codec
from wavemend.data.damage.quantisation import quantise
from wavemend.dsp.resample import resample
from wavemend.evaluation.metrics import sdr

KINDS = ("hard", "coded", "resampled", "sloping", "soft")
LEVEL = 0.5  # Of the plateau, which leaves room for its ripple and slope.
MP3_KBPS = 128
COUPLING_HZ = 20  # The first-order high-pass of an analogue stage after the overload.


def overload(audio: Tensor, rate: int, kind: str, decibels: float) -> tuple[Tensor, Tensor, int]:
    """The original, the damaged signal and their rate. The overload alone leaves `decibels`."""
    if kind == "soft":
        peak = float(audio.abs().max())
        knee = brentq(lambda k: sdr(audio, k * torch.tanh(audio / k)) - decibels, 1e-9, 100 * peak)
        original = LEVEL * audio / knee
        # Without rounding, the curve could be inverted exactly.
        return original, torch.from_numpy(quantise(saturate(original.numpy(), LEVEL, LEVEL))), rate
    original = audio * LEVEL / level_for_sdr(audio, decibels)
    damaged = original.clamp(-LEVEL, LEVEL)
    if kind == "coded":
        decoded = pass_through_codec(damaged.numpy(), rate, "mp3", kbps=MP3_KBPS)
        coded = torch.from_numpy(decoded[:, : audio.shape[1]])
        # The encoder lowers the level a little, which is no error of the declipper's.
        return original * (coded * damaged).sum() / damaged.square().sum(), coded, rate
    if kind == "resampled":
        new_rate = 44_100 if rate == 48_000 else 48_000
        return resample(original, rate, new_rate), resample(damaged, rate, new_rate), new_rate
    if kind == "sloping":
        pair = torch.stack([original, damaged]).numpy()
        original, damaged = torch.from_numpy(pass_through_capacitor(pair, rate, COUPLING_HZ))
    return original, damaged, rate


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, help="of unclipped audio; a row each")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--input-sdr", nargs="+", type=float, default=[10.0], help="in dB")
    parser.add_argument("--seconds", type=float, default=3.0, help="of each recording")
    parser.add_argument("--method", help="in place of the default")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wavemend.WavemendWarning)
    chosen = {"method": options.method} if options.method else {}
    table = Means("Audio")
    for folder in options.folders:
        excerpts = read_excerpts(folder, options.seconds)
        for kind, decibels, (audio, rate) in product(options.kinds, options.input_sdr, excerpts):
            original, damaged, rate = overload(audio.mean(0, keepdim=True), rate, kind, decibels)
            gain = sdr(original, wavemend.declip(damaged, rate, **chosen)) - sdr(original, damaged)
            table.add(folder.name, f"{kind}, {decibels:g} dB", gain)
    print(table)


if __name__ == "__main__":
    main()
