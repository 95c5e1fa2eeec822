"""The authors' files, by path and by name. A server on this machine stands in for theirs."""

import hashlib
import io

import numpy as np
import pytest
import soundfile
import torch
from loopback import serving
from omegaconf import OmegaConf
from signals import tones

from wavemend.cli.main import main
from wavemend.diffusion import pretrained
from wavemend.diffusion.checkpoint import load_model
from wavemend.diffusion.published import PICKLE_STAND_INS, RELEASES
from wavemend.errors import WavemendError


@pytest.fixture
def tiny(test_data):
    return test_data / "vectors" / "tiny-published.pt"


@pytest.fixture
def cache(tmp_path):
    return tmp_path / "caché (1)"


@pytest.fixture(autouse=True)
def server(monkeypatch, cache):
    monkeypatch.setenv("WAVEMEND_CACHE", str(cache))
    monkeypatch.setenv("WAVEMEND_DOWNLOAD", "1")
    with serving(monkeypatch) as server:
        monkeypatch.setattr(pretrained, "BASE_URL", server.offer(b"").url + "/")
        yield server


@pytest.mark.parametrize(("name", "rate"), [("musicnet", 44_100), ("maestro", 22_050)])
def test_a_name_is_downloaded_and_converted_once(server, tiny, cache, monkeypatch, name, rate):
    size = server.offer(tiny.read_bytes()).size
    if RELEASES[name].size:
        checksum = f"sha256:{hashlib.sha256(server.content).hexdigest()}"
        monkeypatch.setitem(RELEASES, name, RELEASES[name]._replace(size=size, checksum=checksum))
    server.hang_up_after = size - 1000
    load_model(name)
    assert server.offsets[-1] == size - 1000
    assert [path.suffix for path in cache.glob("[!.]*")] == [".safetensors"]

    server.offsets.clear()
    monkeypatch.delenv("WAVEMEND_DOWNLOAD")
    model = load_model(name)
    assert not server.offsets
    assert (model.rate, model.length) == (rate, 184_184)  # The file's args say otherwise.
    torch.testing.assert_close(model.state_dict(), load_model(tiny).state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize(("terminal", "typed"), [(False, "y\n"), (True, "\n"), (True, "y\n")])
def test_no_request_is_made_without_consent(server, cache, monkeypatch, terminal, typed):
    server.offer(b"not a model")
    monkeypatch.setenv("WAVEMEND_DOWNLOAD", "0")
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: terminal
    monkeypatch.setattr("sys.stdin", keyboard)
    agreed = terminal and typed == "y\n"
    with pytest.raises(WavemendError, match="is damaged" if agreed else "WAVEMEND_DOWNLOAD=1"):
        load_model("maestro")
    assert bool(server.offsets) == cache.exists() == agreed


def test_another_model_under_the_name_musicnet_is_refused(server, tiny, cache, monkeypatch):
    size = server.offer(tiny.read_bytes()).size
    monkeypatch.setitem(RELEASES, "musicnet", RELEASES["musicnet"]._replace(size=size))
    with pytest.raises(WavemendError, match="wrong size or checksum"):
        load_model("musicnet")
    assert not list(cache.glob("[!.]*"))


def test_one_wrong_bit_in_a_download_is_noticed(server, cache):
    file = io.BytesIO()
    torch.save({"ema": torch.zeros(10_000)}, file)
    content = bytearray(file.getvalue())
    content[len(content) // 2] ^= 1
    server.offer(content)
    with pytest.raises(WavemendError, match="is damaged"):
        load_model("maestro")
    assert not list(cache.glob("*.safetensors"))


def test_a_download_that_would_run_code_is_refused(server, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    file = io.BytesIO()
    torch.save({"ema": {}, "args": Marker()}, file)
    server.offer(file.getvalue())
    with pytest.raises(WavemendError, match="could run code"):
        load_model("maestro")
    assert not (tmp_path / "ran").exists()


def test_a_renamed_release_is_known_by_its_steps_and_octaves(tiny, tmp_path, monkeypatch):
    monkeypatch.setitem(RELEASES, "maestro", RELEASES["maestro"]._replace(octaves=3))
    with torch.serialization.safe_globals(PICKLE_STAND_INS):
        ema = torch.load(tiny, weights_only=True)["ema"]
    args = OmegaConf.create({"exp": {}})
    torch.save({"it": 750_000, "ema": ema, "args": args}, tmp_path / "piano.pt")
    assert load_model(tmp_path / "piano.pt").rate == 22_050
    torch.save({"it": 1, "ema": ema, "args": args}, tmp_path / "other.pt")
    with pytest.raises(WavemendError, match=r"exp\.sample_rate"):
        load_model(tmp_path / "other.pt")


def test_the_checkpoint_flag_selects_diffusion_unless_a_method_is_named(tiny, tmp_path, capsys):
    soundfile.write(tmp_path / "in.wav", tones(0.2, 44_100).T, 44_100)
    words = ["repair", str(tmp_path / "in.wav"), "--gap=0.1-0.11", "--set=sampler.steps=2"]

    def repaired(name, *flags):
        assert main([*words, "-o", str(tmp_path / name), *flags]) == 0
        return soundfile.read(tmp_path / name)[0]

    implied = repaired("a.wav", "--checkpoint", str(tiny))
    assert "with diffusion" in capsys.readouterr().err
    explicit = repaired("b.wav", "--method=diffusion", f"--set=checkpoint={tiny}")
    np.testing.assert_array_equal(implied, explicit)

    output = ["-o", str(tmp_path / "c.wav")]
    assert main([*words[:3], *output, "--method=auto", "--checkpoint", str(tiny)]) == 2
    assert "auto has no option 'checkpoint'" in capsys.readouterr().err
