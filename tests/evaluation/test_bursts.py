import numpy as np
import pytest
import torch
from signals import tones

from wavemend.errors import WavemendError
from wavemend.evaluation.bursts import Clicks, Declick, PacketLoss
from wavemend.observation import Damage, Recording
from wavemend.spans import Span

CHANNEL = {"packet_ms": 1, "loss_percent": 10, "burst_packets": 3, "good_loss": 0, "bad_loss": 1}


def lost(packets, seed=0, **options):
    clean, generator = Recording(torch.ones(1, packets), 1000), torch.Generator().manual_seed(seed)
    return PacketLoss(**CHANNEL | options).damage(clean, Span(0, packets), generator)


def test_packets_are_lost_at_the_rate_and_in_the_bursts_asked_for():
    simple, leaky = lost(100_000), lost(100_000, good_loss=0.02, bad_loss=0.5)
    for observation in simple, leaky:
        assert observation.missing.double().mean() == pytest.approx(0.1, rel=0.06)
    assert np.mean([gap.length for gap in simple.gaps()]) == pytest.approx(3, rel=0.06)


def test_a_short_excerpt_loses_some_packets_and_keeps_some():
    assert all(0 < lost(3, seed).missing.sum() < 3 for seed in range(20))
    with pytest.raises(WavemendError, match="too few"):
        lost(1)
    with pytest.raises(WavemendError, match="from 0 to 75"):
        lost(100, loss_percent=80)


def test_clicks_sound_in_the_unrepaired_signal_alone():
    clean, excerpt = Recording(tones(2, 8000), 8000), Span(4000, 12_000)
    task, generator = Clicks(click_ms=5, per_second=10, level_db=20), torch.Generator()
    damaged = task.damage(clean, excerpt, generator)
    heard, missing = task.unrepaired(damaged, excerpt, generator), damaged.missing
    assert 300 < missing.sum() == missing[:, excerpt.slice].sum() <= 400
    assert not damaged.audio[missing].any()
    assert torch.equal(heard[~missing], clean.audio[~missing])
    assert heard[missing].std() / clean.audio.std() == pytest.approx(10, rel=0.15)


def clicked(audio, **options):
    task = Declick(**{"level_db": 0, "per_second": 20} | options)
    return task.damage(Recording(audio, 8000), Span(4000, 12_000), torch.Generator().manual_seed(0))


def test_declick_marks_exactly_the_samples_that_it_adds_to():
    music = tones(2, 8000, channels=2)
    damaged = clicked(music)
    assert damaged.damage is Damage.CLICKS
    assert torch.equal(damaged.missing, damaged.audio != music)
    assert damaged.missing.sum() == damaged.missing[:, 4000:12_000].sum()
    assert 17 <= len(damaged.gaps(0)) <= 20
    assert damaged.gaps(0) != damaged.gaps(1)


def test_declick_scales_the_same_clicks_with_the_level_and_the_music():
    music = tones(2, 8000)
    clicks = clicked(music).audio - music
    assert torch.allclose(clicked(music, level_db=20).audio - music, 10 * clicks, atol=1e-5)
    assert torch.allclose(clicked(3 * music).audio - 3 * music, 3 * clicks, atol=1e-5)
    with pytest.raises(WavemendError, match="silent"):
        clicked(0 * music)
    with pytest.raises(WavemendError, match="per_second"):
        clicked(music, per_second=1e9)
