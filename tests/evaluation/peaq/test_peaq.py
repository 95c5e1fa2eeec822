import json

import numpy as np
import pytest
import soundfile
import torch
from scipy.signal import lfilter, resample_poly
from signals import tones

from wavemend.data.damage.clipping import level_for_sdr
from wavemend.errors import WavemendError
from wavemend.evaluation.peaq import peaq
from wavemend.evaluation.peaq.differences import harmonic_structure
from wavemend.evaluation.peaq.ear import hear
from wavemend.evaluation.peaq.grid import CENTRE_HZ, EDGE_HZ, FRAME, HOP, RATE, smooth
from wavemend.evaluation.peaq.network import difference_grade
from wavemend.evaluation.peaq.patterns import adapt
from wavemend.evaluation.peaq.variables import output_variables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def music(seconds=1.5, rate=RATE, channels=1):
    """Tones over noise that ends at 16 kHz, so that there is a bandwidth to measure."""
    spectrum = torch.fft.rfft(tones(seconds, rate, noise=0.003, channels=channels))
    spectrum[:, round(16_000 * seconds) :] = 0
    return torch.fft.irfft(spectrum)


def with_hiss(audio, level):
    return audio + level * torch.randn(audio.shape, generator=torch.Generator().manual_seed(1))


def variables(clean, restored):
    return output_variables(*(np.round(32768 * audio.numpy()) for audio in (clean, restored)))


def damage(samples, kind):
    damaged = samples.copy()
    if kind == "gap":
        damaged[:, 96_000:96_480] = 0
    elif kind == "dip":
        damaged[:, 96_000:100_800] //= 2
    else:
        damaged -= damaged % int(kind.removeprefix("step"))
    return damaged


def test_grades_and_variables_match_pqevalaudio(test_data):
    known = json.loads((test_data / "vectors/peaq.json").read_text())
    assert len(known["cases"]) == 15
    for case in known["cases"]:
        path = test_data / f"audio/sqam/{case['clip']}.wav"
        clean = soundfile.read(path, 192_000, dtype="int16")[0][None].astype(float)
        damaged = damage(clean, case["damage"])
        expected = dict(zip(known["movs"], case["movs"], strict=True))
        grade = peaq(torch.tensor(clean / 32768), torch.tensor(damaged / 32768), RATE)
        assert grade == pytest.approx(case["odg"], abs=0.05), case
        assert output_variables(clean, damaged) == pytest.approx(expected, rel=0.02, abs=1e-5), case
        assert difference_grade(expected) == pytest.approx(case["odg"], abs=1e-3), case


def test_grades_of_clipped_signals_match_the_declipping_survey(test_data):
    published = json.loads((test_data / "audio/published.json").read_text())
    errors = []
    for name, grades in published["peaq odg of the clipped signal"].items():
        samples, rate = soundfile.read(test_data / f"audio/sqam/{name}.wav")
        clean = torch.tensor(samples)[None]
        for db, grade in zip(published["clipping input sdr"], grades, strict=True):
            level = level_for_sdr(clean, db)
            errors.append(abs(peaq(clean, clean.clamp(-level, level), rate) - grade))
    assert len(errors) == 35
    assert np.mean(errors) < 0.05


def grade_generated():
    rng, time = np.random.default_rng(0), np.arange(2 * RATE + 24_000) / RATE
    chord = np.sin(2 * np.pi * np.outer([221.3, 587.9, 1433.1], time)).sum(0)
    noise = resample_poly(rng.standard_normal(len(time) * 2 // 3), 3, 2, window=("kaiser", 14))
    clean = np.round(3000 * chord * (1 + 0.5 * np.sin(20 * time)) + 100 * noise)[None]
    damaged = damage(damage(clean, "dip"), "step16")
    grade = peaq(torch.tensor(clean / 32768), torch.tensor(damaged / 32768), RATE)
    return {"grade": grade, **output_variables(clean, damaged)}


def test_peaq_gives_the_values_that_it_gave_when_it_matched_pqevalaudio():
    """Our own regression values."""
    expected = {
        "grade": -0.742861,
        "BandwidthRef": 757.846,
        "BandwidthTest": 757.658,
        "TotalNMR": -16.2049,
        "RelDistFrames": 0.042735,
        "ADB": 2.48163,
        "MFPD": 0.52175,
        "EHS": 0.232831,
        "WinModDiff1": 19.6055,
        "AvgModDiff1": 8.70978,
        "AvgModDiff2": 26.6762,
        "RmsNoiseLoud": 0.862633,
    }
    assert grade_generated() == pytest.approx(expected, rel=1e-4)


def test_bands_are_those_of_the_standard():
    assert len(CENTRE_HZ) == 109
    assert EDGE_HZ[[0, 1, 50, 108, 109]] == pytest.approx(
        [80, 103.445, 2143.227, 17385.420, 18000], abs=0.005
    )
    assert CENTRE_HZ[[0, 50, 108]] == pytest.approx([91.708, 2183.564, 17690.045], abs=0.005)


def test_a_full_scale_sine_is_heard_at_92_db_in_its_own_band():
    sine = 32768 * np.sin(2 * np.pi * 1019.5 / RATE * np.arange(FRAME))
    heard = hear(sine[None, None])
    assert 20 * np.log10(heard.magnitude.max()) == pytest.approx(92, abs=0.001)
    assert heard.excitation.argmax() == np.searchsorted(EDGE_HZ, 1019.5) - 1


def test_smoothing_is_a_one_pole_filter():
    pattern = np.random.default_rng(0).random((40, 3))
    np.testing.assert_allclose(smooth(pattern, 0.9), lfilter([0.1], [1, -0.9], pattern, axis=0))


@pytest.mark.parametrize("gain", [0.25, 4.0])
def test_adaptation_turns_the_louder_signal_down(gain):
    excitation = np.random.default_rng(0).uniform(1, 1e6, (60, 1, 109))
    for adapted in adapt(excitation, gain * excitation):
        np.testing.assert_allclose(adapted[-1], min(gain, 1) * excitation[-1], rtol=1e-6)


def test_a_rippled_error_has_the_harmonic_structure_of_a_sinusoid():
    flat = np.ones((1, 1, FRAME // 2 + 1))
    rippled = np.exp(np.cos(2 * np.pi * np.arange(flat.size) / 16)) * flat
    # A unit cosine has amplitude 1/2 in its bin, and the window's mean is √(8/3)/2.
    assert harmonic_structure(flat, rippled).item() == pytest.approx(1 / 6, rel=0.01)


def test_an_exact_copy_has_no_audible_difference():
    clean = music()
    found = variables(clean, clean)
    assert found.pop("BandwidthRef") == found.pop("BandwidthTest") == pytest.approx(683, abs=8)
    assert found.pop("TotalNMR") < -100
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=1e-9)
    assert peaq(clean, clean, RATE) > 0.1


def test_more_hiss_earns_a_lower_grade():
    clean = tones(1.5, RATE)
    grades = [peaq(clean, with_hiss(clean, level), RATE) for level in (0, 3e-5, 1e-4, 1e-3)]
    assert np.all(np.diff(grades) < 0)
    assert grades[-1] < -2


def test_a_gap_of_digital_silence_is_graded_and_a_longer_one_is_worse():
    clean = music(3)
    grades = []
    for length in (0, 480, 14_400):
        damaged = clean.clone()
        damaged[:, RATE : RATE + length] = 0
        grades.append(peaq(clean, damaged, RATE))
    assert np.all(np.diff(grades) < 0)


def test_stereo_averages_the_channels_but_detects_with_the_better_ear():
    clean = music(channels=2)
    damaged = torch.stack([with_hiss(clean[0], 0.003), clean[1]])
    left, right = (variables(clean[[channel]], damaged[[channel]]) for channel in (0, 1))
    expected = {name: (left[name] + right[name]) / 2 for name in left}
    expected |= {name: left[name] for name in ("ADB", "MFPD")}
    assert left["ADB"] > 0
    assert variables(clean, damaged) == pytest.approx(expected)


def test_silence_at_the_ends_does_not_count():
    pair = music(), with_hiss(music(), 0.001)
    padded = [
        variables(*(torch.nn.functional.pad(audio, (hops * HOP, hops * HOP)) for audio in pair))
        for hops in (40, 70)
    ]
    assert padded[0] == pytest.approx(padded[1])


def test_other_rates_are_graded_at_48_khz():
    clean = music(rate=44_100)
    pair = clean, with_hiss(clean, 0.001)
    resampled = (torch.tensor(resample_poly(audio.numpy(), 160, 147, axis=-1)) for audio in pair)
    assert peaq(*pair, 44_100) == pytest.approx(peaq(*resampled, RATE))


def test_the_shortest_signal_is_28_hops():
    clean = music()[:, : 28 * HOP]
    assert peaq(clean, clean, RATE) > 0
    with pytest.raises(WavemendError, match=r"at least 0\.6 s"):
        peaq(clean[:, 1:], clean[:, 1:], RATE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: (0 * x, x), "original is silent"),
        (lambda x: (x, 0 * x), "all silence"),
        (lambda x: (x[:, :0], x[:, :0]), "at least"),
        (lambda x: (x * (torch.arange(x.shape[1]) < RATE // 2), x), "after the first"),
        (lambda x: (x, x[:, 1:]), "one shape"),
        (lambda x: (x[0], x[0]), "one shape"),
        (lambda x: (x.expand(3, -1), x.expand(3, -1)), "mono or stereo"),
        (lambda x: (x, x * torch.nan), "finite"),
        (lambda x: (32768 * x, 32768 * x), "full scale"),
    ],
)
def test_what_cannot_be_graded_is_refused(change, message):
    with pytest.raises(WavemendError, match=message):
        peaq(*change(music()), 44_100)
