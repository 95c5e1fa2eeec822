import av
import numpy as np
import soundfile as sf

from wavemend.io.audio import read_audio
from wavemend.io.formats import decode


def test_an_ogg_file_that_ffmpeg_refuses_is_still_read(tmp_path, monkeypatch):
    def refuse(path):
        raise av.InvalidDataError(1, "Header processing failed")

    path = tmp_path / "tone.ogg"
    sf.write(path, 0.3 * np.sin(np.arange(70_000)[:, None] * [0.05, 0.08]), 44_100)
    monkeypatch.setattr(decode, "open_container", refuse)
    audio, rate = read_audio(path)
    assert rate == 44_100
    np.testing.assert_allclose(audio.T, sf.read(path)[0], atol=1e-7)
