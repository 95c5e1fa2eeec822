"""VGGish has random weights here, and a server on this machine stands in for the real one."""

import numpy as np
import pytest
import torch
from loopback import serving
from safetensors.torch import save_file
from scipy.signal import get_window
from signals import tones
from torchaudio.compliance.kaldi import get_mel_banks
from torchaudio.transforms import MelSpectrogram

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics import frechet_distance, vggish, vggish_weights
from wavemend.evaluation.metrics.embeddings import load_embedding

RATE = 16_000
PUBLISHED_SHAPES = {
    "features.0": (64, 1, 3, 3),
    "features.3": (128, 64, 3, 3),
    "features.6": (256, 128, 3, 3),
    "features.8": (256, 256, 3, 3),
    "features.11": (512, 256, 3, 3),
    "features.13": (512, 512, 3, 3),
    "embeddings.0": (4096, 12288),
    "embeddings.2": (4096, 4096),
    "embeddings.4": (128, 4096),
}


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMEND_CACHE", str(tmp_path / "caché (1)"))
    monkeypatch.delenv("WAVEMEND_DOWNLOAD", raising=False)
    with serving(monkeypatch) as server:
        monkeypatch.setattr(vggish_weights, "RELEASE", server.offer(b""))
        yield server


@pytest.fixture
def state(monkeypatch):
    """Random weights for a VGGish made narrow, since the real one takes 288 MB."""
    monkeypatch.setattr(vggish, "_STAGES", ((4,), (4,), (6, 6), (8, 8)))
    monkeypatch.setattr(vggish, "_HIDDEN", 32)
    torch.manual_seed(0)
    return {name: 3 * tensor for name, tensor in vggish.VGGish().state_dict().items()}


@pytest.fixture
def weights(state, tmp_path):
    """In PyTorch's format of 2019, when the port was released."""
    torch.save(state, tmp_path / "vggish.pth", _use_new_zipfile_serialization=False)
    return tmp_path / "vggish.pth"


def test_the_tensors_are_those_of_the_published_port():
    with torch.device("meta"):
        shapes = {name: tensor.shape for name, tensor in vggish.VGGish().state_dict().items()}
    expected = {f"{name}.weight": shape for name, shape in PUBLISHED_SHAPES.items()}
    expected |= {f"{name}.bias": shape[:1] for name, shape in PUBLISHED_SHAPES.items()}
    assert shapes == expected


def test_a_frame_of_the_front_end_follows_its_definition():
    audio = tones(2.5, RATE, noise=0.01)[0]
    patches = vggish.log_mel_patches(audio)
    frame = audio[(96 + 5) * 160 :][:400].numpy()
    magnitudes = np.abs(np.fft.rfft(frame * get_window("hann", 400), 512))
    bins = np.log(700 + np.arange(257) * RATE / 512)
    edges = np.linspace(np.log(700 + 125), np.log(700 + 7500), 66)
    bands = [magnitudes @ np.interp(bins, edges[k : k + 3], [0, 1, 0]) for k in range(64)]
    assert patches.shape == (2, 96, 64)
    np.testing.assert_allclose(patches[1, 5], np.log(np.add(bands, 0.01)), atol=1e-9)


def test_the_mel_filters_are_kaldis():
    kaldi, _ = get_mel_banks(64, 512, RATE, 125, 7500, 0, 0, vtln_warp_factor=1)
    np.testing.assert_allclose(vggish._mel_filters()[:-1].T, kaldi, atol=2e-5)


def test_the_dense_layers_see_time_then_band_then_channel(state):
    network, seen = vggish.VGGish(), []
    network.load_state_dict(state)
    network.embeddings.register_forward_pre_hook(lambda _, inputs: seen.extend(inputs[0]))
    audio = tones(1, RATE, noise=0.01)[0]
    assert network(audio).min() < 0
    maps = network.features(vggish.log_mel_patches(audio).float())
    expected = [maps[c, t, band] for t in range(6) for band in range(4) for c in range(8)]
    torch.testing.assert_close(seen[0], torch.stack(expected))


def test_both_file_formats_give_the_weights_that_were_saved(state, weights, tmp_path, server):
    save_file(state, tmp_path / "é.safetensors")
    network, audio = vggish.VGGish(), tones(2, RATE, noise=0.01, channels=2)
    network.load_state_dict(state)
    expected = network(audio.mean(dim=0)).detach()
    for path in (weights, tmp_path / "é.safetensors"):
        embed = load_embedding("fad", weights=str(path), download=True)
        np.testing.assert_allclose(embed(audio, RATE), expected, atol=1e-5)
    assert not server.offsets


@pytest.mark.parametrize("by_variable", [False, True])
def test_weights_are_downloaded_only_on_request_and_once(server, weights, monkeypatch, by_variable):
    monkeypatch.setattr(vggish_weights, "RELEASE", server.offer(weights.read_bytes()))
    with pytest.raises(WavemendError, match="WAVEMEND_DOWNLOAD=1"):
        load_embedding("fad", weights=None, download=False)
    assert not server.offsets
    monkeypatch.setenv("WAVEMEND_DOWNLOAD", str(int(by_variable)))
    load_embedding("fad", weights=None, download=not by_variable)
    cached = load_embedding("fad", weights=None, download=False)
    assert server.offsets == [0]
    own, audio = load_embedding("fad", weights=weights, download=False), tones(1, RATE)
    np.testing.assert_array_equal(cached(audio, RATE), own(audio, RATE))


def test_a_damaged_download_is_not_cached(server, weights, monkeypatch, tmp_path):
    monkeypatch.setattr(vggish_weights, "RELEASE", server.offer(weights.read_bytes()))
    server.content = server.content[:-1] + b"?"
    with pytest.raises(WavemendError, match="checksum"):
        load_embedding("fad", weights=None, download=True)
    assert not list(tmp_path.rglob(vggish_weights.FILE))


def test_pickled_code_is_refused_and_not_run(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    torch.save({"features.0.weight": Touch()}, tmp_path / "code.pth")
    with pytest.raises(WavemendError, match="tensors of VGGish"):
        load_embedding("fad", weights=tmp_path / "code.pth", download=False)
    assert not (tmp_path / "ran").exists()


def test_other_files_and_names_are_refused(state, tmp_path):
    torch.save(dict(list(state.items())[1:]), tmp_path / "partial.pth")
    (tmp_path / "page.pth").write_text("<html>")
    (tmp_path / "empty.safetensors").touch()
    for name in ("partial.pth", "page.pth", "empty.safetensors", "absent.pth"):
        with pytest.raises(WavemendError, match=name):
            load_embedding("fad", weights=tmp_path / name, download=False)
    with pytest.raises(WavemendError, match="fad or fd_mel"):
        load_embedding("clap", weights=None, download=False)


@pytest.mark.parametrize(("name", "shape"), [("fad", (4, 128)), ("fd_mel", (8, 64))])
def test_any_finite_audio_has_finite_embeddings(weights, name, shape):
    embed = load_embedding(name, weights=weights, download=False)
    audio = tones(4.17, 44_100, channels=2)
    assert embed(audio, 44_100).shape == shape
    for odd in (audio[:, :10], 0 * audio[:, :9000], 1e300 * audio[:, :9000]):
        assert np.isfinite(embed(odd, 44_100)).all(axis=1).tolist() == [True]
    with pytest.raises(WavemendError, match="infinite"):
        embed(audio / 0, 44_100)


def test_the_mel_statistics_are_those_of_torchaudios_spectrogram():
    audio = tones(0.503, 32_000, noise=0.01).float()
    settings = {"f_min": 40, "n_mels": 32, "norm": "slaney", "center": False}
    levels = torch.log10(MelSpectrogram(32_000, 1024, hop_length=320, **settings)(audio)[0] + 1e-6)
    assert levels.shape == (32, 48)
    embed = load_embedding("fd_mel", weights=None, download=False)
    expected = torch.cat([levels.mean(dim=1), levels.std(dim=1)])
    np.testing.assert_allclose(embed(audio, 32_000)[0], expected, atol=1e-4)


def test_ten_times_the_amplitude_adds_two_to_the_mel_means_alone():
    embed = load_embedding("fd_mel", weights=None, download=False)
    noise = tones(1, 32_000, noise=0.3)
    change = embed(10 * noise, 32_000) - embed(noise, 32_000)
    np.testing.assert_allclose(change, [[2] * 32 + [0] * 32] * 2, atol=1e-3)


@pytest.mark.filterwarnings("ignore:too few clips")
def test_the_mel_distance_grows_with_the_gaps_and_is_small_for_another_take():
    embed = load_embedding("fd_mel", weights=None, download=False)
    clean, other = (tones(6, RATE, noise=0.02, seed=seed) for seed in (0, 1))
    phase = torch.arange(clean.shape[-1]) % RATE
    versions = (other, clean * (phase >= 800), clean * (phase >= 4800))
    distances = [frechet_distance(embed(clean, RATE), embed(x, RATE)) for x in versions]
    assert 10 * distances[0] < distances[1] < distances[2]
