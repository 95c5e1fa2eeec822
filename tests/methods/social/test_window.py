import torch
from signals import tones

from wavemend.data.voice import generate_voice
from wavemend.methods.social.method import sparsest_window
from wavemend.observation import Observation


def test_a_voice_gets_a_shorter_window_than_steady_tones():
    voice = torch.from_numpy(generate_voice(1, seconds=2, rate=16_000))[None]
    chosen = [
        sparsest_window(Observation.with_clipping(audio, 16_000, -0.1, 0.1), [46, 185])
        for audio in (voice, tones(2, 16_000))
    ]
    assert chosen == [46, 185]
