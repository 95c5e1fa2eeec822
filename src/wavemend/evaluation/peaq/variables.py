"""The eleven model output variables: averages of the differences over frames, then channels."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wavemend.dsp.compiled import Array
from wavemend.errors import WavemendError
from wavemend.evaluation.peaq import differences, patterns
from wavemend.evaluation.peaq.ear import Hearing, hear
from wavemend.evaluation.peaq.grid import FRAME, FRAME_RATE, HOP, smooth

_SETTLING_FRAMES = math.ceil(0.5 * FRAME_RATE)
_ONSET_FRAMES = math.ceil(0.05 * FRAME_RATE)
_WINDOW_FRAMES = math.floor(0.1 * FRAME_RATE)
_SOUND_RUN, _SOUND_SUM = 5, 200  # Sound is five samples in a row whose sizes add up to over 200.
_LEAST_FRAME_ENERGY = 8000
_AUDIBLE_SONES = 0.1
_DISTURBED_RATIO = 10 ** (1.5 / 10)


def output_variables(reference: Array, test: Array) -> dict[str, float]:
    """The variables by the standard's names, from (channels, samples) at 48 kHz in 16-bit steps."""
    first, stop = _sounding_frames(reference)
    if not test.any():  # The network would call it about −1.5, better than most real damage.
        raise WavemendError("PEAQ cannot grade a result that is all silence. Check the method.")
    heard = hear(_frames(reference)[:stop]), hear(_frames(test)[:stop])
    counted = (Hearing(*(stage[first:] for stage in each)) for each in heard)
    variables = _compare_frames(*counted) | _modulation_and_noise(*heard, first)
    return {name: float(np.mean(by_channel)) for name, by_channel in variables.items()}


def _sounding_frames(reference: Array) -> tuple[int, int]:
    """The first frame that counts and the one after the last, leaving out silence at the ends."""
    least_frames = _SETTLING_FRAMES + _WINDOW_FRAMES
    least_seconds = least_frames / FRAME_RATE
    if reference.shape[-1] < least_frames * HOP:
        raise WavemendError(f"PEAQ needs at least {least_seconds:.1f} s. Score a longer excerpt.")
    sums = sliding_window_view(np.abs(reference), _SOUND_RUN, axis=-1).sum(-1)
    runs = np.flatnonzero((sums > _SOUND_SUM).any(0))
    if len(runs) == 0:
        raise WavemendError(
            "The original is silent to PEAQ (under -58 dBFS throughout). Score a louder excerpt."
        )
    first, stop = int(runs[0]) // HOP, (int(runs[-1]) + _SOUND_RUN) // HOP
    if stop - max(first, _SETTLING_FRAMES) < _WINDOW_FRAMES:
        raise WavemendError(
            "PEAQ needs 0.1 s of sound in the original after the first 0.5 s. "
            "Score an excerpt that sounds for longer."
        )
    return first, stop


def _frames(audio: Array) -> Array:
    """(frames, channels, 2048), with zeros to fill the last frame."""
    padded = np.pad(audio, ((0, 0), (0, HOP)))
    return sliding_window_view(padded, FRAME, axis=-1)[:, ::HOP].swapaxes(0, 1)


def _mean_where(values: Array, counted: NDArray[np.bool_]) -> Array:
    """The mean over the counted frames, or 0 if there are none."""
    return values.sum(0, where=counted) / np.maximum(counted.sum(0), 1)


def _compare_frames(reference: Hearing, test: Hearing) -> dict[str, Array]:
    """The variables that count from the first frame on."""
    reference_width, test_width = differences.bandwidths(reference.magnitude, test.magnitude)
    ratio = differences.noise_to_mask(reference, test)
    chance, steps = differences.detection(reference.excitation, test.excitation)
    peaks = differences.harmonic_structure(reference.magnitude, test.magnitude)
    energy = np.maximum(reference.fresh_energy, test.fresh_energy)
    return {
        "BandwidthRef": _mean_where(reference_width, reference_width > 0),
        "BandwidthTest": _mean_where(test_width, test_width > 0),
        "TotalNMR": 10 * np.log10(ratio.mean((0, -1))),
        "RelDistFrames": (ratio.max(-1) > _DISTURBED_RATIO).mean(0),
        "ADB": _log_mean_steps(steps[chance > 0.5]),
        "MFPD": smooth(chance, 0.9).max(),
        "EHS": 1000 * _mean_where(peaks, energy >= _LEAST_FRAME_ENERGY),
    }


def _log_mean_steps(steps: Array) -> Array:
    """log₁₀ of the mean, with the standard's values for no frames and for no whole step."""
    if len(steps) == 0:
        return np.array(0.0)
    return np.log10(steps.mean()) if steps.any() else np.array(-0.5)


def _modulation_and_noise(reference: Hearing, test: Hearing, first: int) -> dict[str, Array]:
    """The variables that rest on slow filters, and so wait for them to settle."""
    settled = max(first, _SETTLING_FRAMES)
    modulations = patterns.modulation(reference.unsmeared), patterns.modulation(test.unsmeared)
    change = differences.modulation_difference(*modulations, offset=1, loss_weight=1)[settled:]
    gain = differences.modulation_difference(*modulations, offset=0.01, loss_weight=0.1)[settled:]
    weight = differences.modulation_weight(reference.unsmeared)[settled:]
    windowed = sliding_window_view(np.sqrt(change), _WINDOW_FRAMES, axis=0).mean(-1)

    adapted = patterns.adapt(reference.excitation, test.excitation)
    noise = differences.noise_loudness(*adapted, *modulations)
    noise = noise[max(settled, _first_audible(reference, test, first) + _ONSET_FRAMES) :]
    return {
        "WinModDiff1": np.sqrt((windowed**4).mean(0)),
        "AvgModDiff1": np.average(change, 0, weight),
        "AvgModDiff2": np.average(gain, 0, weight),
        "RmsNoiseLoud": np.sqrt((noise**2).sum(0) / max(len(noise), 1)),
    }


def _first_audible(reference: Hearing, test: Hearing, first: int) -> int:
    """The frame at which both signals are first audible in one channel, or else the end."""
    quieter = np.minimum(
        patterns.loudness(reference.excitation), patterns.loudness(test.excitation)
    )
    audible = (quieter[first:] > _AUDIBLE_SONES).any(-1)
    return first + int(audible.argmax()) if audible.any() else len(quieter)
