import pytest
import torch
from signals import gap_sdr, tones

import wavemend
from wavemend.data.voice import generate_voice
from wavemend.dsp.resample import resample
from wavemend.errors import WavemendError
from wavemend.methods import hybrid
from wavemend.methods.registry import load_method
from wavemend.methods.social import method as social
from wavemend.observation import Observation

RATE = 8000
CLEAN = tones(1, RATE, noise=1e-5)


def clip(audio, share):
    level = float(audio.detach().abs().quantile(1 - share))
    return Observation.with_clipping(audio, RATE, -level, level)


@pytest.mark.parametrize(("share", "iterations"), [(0.01, 12), (0.2, 20)])
def test_light_clipping_gets_a_brief_run(share, iterations, monkeypatch):
    lengths = []

    def count(solver, bounds, thresholds, **_):
        lengths.append(len(list(thresholds)))
        return social.nearest_to_zero(bounds)

    monkeypatch.setattr(social, "solve", count)
    load_method("hybrid", iterations=20)(clip(CLEAN, share))
    assert set(lengths) == {iterations}


def test_the_model_makes_up_for_the_brief_run():
    observation = clip(CLEAN, 0.01)
    brief, refined = (
        gap_sdr(CLEAN, load_method("hybrid", rounds=rounds)(observation), observation.missing)
        for rounds in (0, 2)
    )
    assert refined > brief + 6


def test_heavily_clipped_music_is_left_to_social():
    observation, options = clip(CLEAN, 0.2), {"iterations": 10, "window_ms": 93.0}
    ours, plain = (load_method(name, **options)(observation) for name in ("hybrid", "social"))
    assert torch.equal(ours, plain)


@pytest.mark.parametrize("share", [0.005, 0.1])
def test_a_voice_comes_back_closer_than_if_it_were_taken_for_music(share, monkeypatch):
    voice = torch.from_numpy(generate_voice(1, seconds=2, rate=RATE))[None]
    observation, method = clip(voice, share), load_method("hybrid", iterations=60)
    as_speech = gap_sdr(voice, method(observation), observation.missing)
    monkeypatch.setattr(hybrid, "SpeechSparsity", hybrid.SocialSparsity)
    monkeypatch.setattr(hybrid, "_AR_SPEECH_WINDOW_MS", hybrid._AR_WINDOW_MS)
    as_music = gap_sdr(voice, method(observation), observation.missing)
    assert as_speech > as_music + 0.2


@pytest.mark.parametrize(("rate", "floor"), [(44_100, 1e-10), (48_000, 1e-5)])
def test_the_model_expects_ringing_only_beside_a_resampled_plateau(rate, floor, monkeypatch):
    floors = []

    def spy(signal, *_, floor, **__):
        floors.append(floor)
        return signal

    monkeypatch.setattr(hybrid, "interpolate_within", spy)
    voice = torch.tensor(generate_voice(2, seconds=0.8, rate=44_100))[None]
    level = voice.abs().quantile(0.85)
    heard = resample(voice.clamp(-level, level), 44_100, rate)
    wavemend.declip(heard, rate, options={"light_share": 1.0})
    assert floors == [floor]


def test_gradients_are_exact():
    clean = tones(0.03, RATE, noise=0.001)
    level = float(clean.abs().quantile(0.9))
    method = load_method("hybrid", iterations=3, window_ms=2.0, stop_db=30.0)

    def restore(audio):
        return method(Observation.with_clipping(audio, RATE, -level, level))

    assert torch.autograd.gradcheck(restore, clean.requires_grad_(), fast_mode=True)


@pytest.mark.parametrize("options", [{"rounds": -1}, {"light_share": 2.0}, {"iterations": 0}])
def test_refuses_bad_options_by_name(options):
    with pytest.raises(WavemendError, match=next(iter(options))):
        load_method("hybrid", **options)
