"""Whatever is wrong with a file, the outcome is its audio or a WavemendError."""

import numpy as np
import pytest
from audio_files import add_chunks, encode, make, tones
from hypothesis import given
from hypothesis import strategies as st
from mutations import mutated

from wavemend.errors import WavemendError
from wavemend.io.audio import Patch, open_audio, write_edited

EXTRAS = [(b"bext", bytes(610)), (b"MD5 ", bytes(16))]
SEEDS = {
    "a.wav": lambda path: add_chunks(make(path, "FLOAT", frames=200), after=EXTRAS),
    "b.wav": lambda path: make(path, "PCM_24", frames=201, channels=3, format="WAVEX"),
    "c.wav": lambda path: make(path, "IMA_ADPCM"),
    "a.rf64": lambda path: make(path, "PCM_16", frames=200),
    "a.aiff": lambda path: make(path, "PCM_24", frames=200),
    "b.aiff": lambda path: make(path, "FLOAT", frames=200),
    "a.flac": lambda path: make(path, "PCM_16", frames=9000),
    "a.ogg": make,
    "a.mp3": lambda path: encode(path, "libmp3lame", frames=4000, tags={"title": "x"}),
    "a.m4a": lambda path: encode(path, "aac", frames=4000, tags={"title": "x"}),
    "b.m4a": lambda path: encode(path, "alac", frames=300, format="s16p"),
    "a.opus": lambda path: encode(path, "libopus", frames=2000, tags={"title": "x"}),
}


@pytest.mark.parametrize("name", SEEDS)
def test_a_mutated_file_gives_audio_or_a_refusal(tmp_path, name):
    path, accepted = SEEDS[name](tmp_path / name), []

    @given(mutated(path.read_bytes()), st.sampled_from([".wav", path.suffix, ".flac", ".aiff"]))
    def check(content, suffix):
        path.write_bytes(content)
        out = tmp_path / f"out{suffix}"
        try:
            with open_audio(path) as source:
                samples = source.read(0, source.frames)
                write_edited(source, out, [Patch(0, tones(1, source.channels))], history="mutated")
        except WavemendError:
            return
        accepted.append(suffix)
        assert samples.shape == (source.channels, source.frames)
        if suffix in (".wav", ".rf64", ".aiff"):
            with open_audio(out) as written:
                kept = written.read(1, written.frames)
            assert np.array_equal(kept, samples[:, 1:], equal_nan=True)

    check()
    assert accepted
