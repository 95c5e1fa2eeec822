import struct
import tracemalloc

import av
import numpy as np
import pytest
import soundfile as sf
from audio_files import RATE, add_chunks, encode, make, overwrite, read, tones

from wavemend.errors import WavemendError, WavemendWarning
from wavemend.io.audio import open_audio, read_audio, write_edited
from wavemend.io.formats.pcm import Encoding


@pytest.mark.parametrize("kind", ["ulaw", "alaw"])
def test_every_g711_code_has_libsndfiles_value(tmp_path, kind):
    path = make(tmp_path / "a.wav", kind.upper(), frames=256, channels=1)
    overwrite(path, path.stat().st_size - 256, bytes(range(256)))
    assert np.array_equal(Encoding(kind, 1, 8).decode(bytes(range(256)), 1), read(path))


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.w64", "a.caf"])
def test_any_stretch_can_be_read(tmp_path, name):
    path = make(tmp_path / name, "PCM_24", frames=20_000)
    with open_audio(path) as source:
        assert (source.rate, source.channels, source.frames) == (RATE, 2, 20_000)
        assert source.step == 2**-23
        for start, stop in [(9000, 9001), (0, 5000), (19_990, 30_000), (7, 7)]:
            assert np.array_equal(source.read(start, stop), read(path)[:, start:stop])


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.rf64", "a.flac"])
def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, name):
    path, out = make(tmp_path / name, "PCM_24", frames=40_000), tmp_path / f"out-{name}"
    whole = read(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(WavemendWarning, match="truncated"):
        samples, _ = read_audio(path)
    assert 15_000 < samples.shape[1] < 22_000
    assert np.array_equal(samples, whole[:, : samples.shape[1]])
    with open_audio(path) as source:
        write_edited(source, out, [], history="")
    with open_audio(out) as mended:
        assert mended.warnings == []
    assert np.array_equal(read(out), samples)


@pytest.mark.parametrize("size", [0, 400, 0x7FFFF000, 0xFFFFFFFF])
def test_an_unfinished_header_is_ignored(tmp_path, size):
    path = make(tmp_path / "a.wav", "PCM_16")
    whole = read(path)
    overwrite(overwrite(path, 4, bytes(4)), 40, struct.pack("<I", size))
    with pytest.warns(WavemendWarning, match="never finished"):
        assert np.array_equal(read_audio(path)[0], whole)


def test_junk_after_finished_audio_is_kept_but_is_not_audio(tmp_path):
    junk = bytes(range(256)) * 40
    path = add_chunks(make(tmp_path / "a.wav"), after=[(b"\1\2\3\4", junk)])
    with open_audio(path) as source:
        assert (source.frames, source.warnings) == (4001, [])
        write_edited(source, tmp_path / "out.wav", [], history="")
    assert (tmp_path / "out.wav").read_bytes() == path.read_bytes()


def test_32_bit_flac_is_read_exactly(tmp_path):
    path = tmp_path / "a.flac"
    words = np.random.default_rng(0).integers(-(2**30), 2**30, (1, 5000), np.int32)
    with av.open(str(path), "w") as container:
        depth = {"strict": "experimental", "bits_per_raw_sample": "32"}
        stream = container.add_stream("flac", RATE, depth, layout="mono", format="s32")
        frame = av.AudioFrame.from_ndarray(words, "s32", "mono")
        frame.rate = RATE
        container.mux(stream.encode(frame) + stream.encode(None))
    assert np.array_equal(read_audio(path)[0] * 2**31, words)


def test_flac_without_a_length(tmp_path):
    path = make(tmp_path / "a.flac", "PCM_16")
    whole = read(path)
    assert np.array_equal(read_audio(overwrite(path, 22, bytes(4)))[0], whole)


def test_a_damaged_flac_frame_becomes_silence_in_its_place(tmp_path):
    path = make(tmp_path / "a.flac", "PCM_24", frames=60_000)
    whole = read(path)
    overwrite(path, path.stat().st_size // 2, bytes(range(50)))
    with pytest.warns(WavemendWarning, match="silence"):
        samples, _ = read_audio(path)
    lost = samples != whole
    assert 0 < lost.any(axis=0).sum() <= 2 * 4096
    assert not samples[lost].any()


def test_mp3_without_a_xing_header_is_read_whole(tmp_path):
    path = encode(tmp_path / "a.mp3", "libmp3lame", options={"write_xing": "0"})
    with open_audio(path) as source:
        assert RATE <= source.frames < RATE + 3000
        assert (source.step, source.warnings) == (0, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "does not exist"), (b"", "empty"), (b"not audio\n" * 99, "no audio")],
)
@pytest.mark.parametrize("name", ["é ($x).wav", "a.mp3"])
def test_what_is_not_audio_is_refused_by_name(tmp_path, name, content, cause):
    path = tmp_path / name
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(WavemendError, match=cause) as refusal:
        open_audio(path)
    assert name in str(refusal.value)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(WavemendError, match="folder"):
        open_audio(tmp_path)


def test_a_playlist_is_not_followed(tmp_path):
    make(tmp_path / "a.wav")
    (tmp_path / "list.mp3").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(WavemendError, match="no audio"):
        open_audio(tmp_path / "list.mp3")


@pytest.mark.parametrize(
    ("name", "at", "claim", "cause"),
    [
        ("a.wav", 22, struct.pack("<H", 5000), "channels"),
        ("a.wav", 24, struct.pack("<I", 10**9), "sample rate"),
        ("a.wav", 24, bytes(4), "sample rate"),
        ("a.rf64", 28, struct.pack("<Q", 2**50), "hours"),
        ("a.flac", 22, b"\xff" * 4, "hours"),
    ],
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, name, at, claim, cause):
    with pytest.raises(WavemendError, match=cause):
        open_audio(overwrite(make(tmp_path / name, "PCM_16"), at, claim))


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_memory_does_not_grow_with_length(tmp_path, name):
    path = make(tmp_path / name, "PCM_16", frames=3_000_000)  # 48 MB as float64
    tracemalloc.start()
    with open_audio(path) as source:
        write_edited(source, tmp_path / f"out-{name}", [], gain=0.5, history="")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("size", [0, 400])
@pytest.mark.parametrize(
    "audio",
    [b"LOUD\x10\0\0\0", b"LOUD\0\0\x10\0", bytes(6000)],
    ids=["chunk", "cut chunk", "silence"],
)
def test_audio_past_an_unfinished_header_may_look_like_anything(tmp_path, size, audio):
    path = overwrite(make(tmp_path / "a.wav", "PCM_16"), 44 + size, audio)
    whole = read(path)
    overwrite(overwrite(path, 4, struct.pack("<I", 36 + size)), 40, struct.pack("<I", size))
    with pytest.warns(WavemendWarning, match="never finished"):
        assert np.array_equal(read_audio(path)[0], whole)


def test_chunks_that_the_header_does_not_count_are_not_audio(tmp_path):
    path = make(tmp_path / "a.wav", "PCM_16")
    stale = path.read_bytes()[4:8]
    overwrite(add_chunks(path, after=[(b"iXML", b"x" * 9001), (b"note", b"y")]), 4, stale)
    with open_audio(path) as source:
        assert (source.frames, source.warnings) == (4001, [])


def long_ogg(path, subtype):
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, 8 * RATE)
    sf.write(path, noise, RATE, subtype, format="OGG")
    return path.read_bytes(), read_audio(path)[0]


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_a_cut_ogg_file_is_noticed(tmp_path, subtype):
    raw, whole = long_ogg(path := tmp_path / "a.ogg", subtype)
    for size in (raw.rindex(b"OggS"), raw.rindex(b"OggS") + 9, len(raw) - 1):
        path.write_bytes(raw[:size])
        with pytest.warns(WavemendWarning, match="truncated"):
            samples, _ = read_audio(path)
        assert np.array_equal(samples, whole[:, : samples.shape[1]])


@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_audio_after_a_damaged_ogg_page_keeps_its_place(tmp_path, subtype):
    raw, whole = long_ogg(path := tmp_path / "a.ogg", subtype)
    with pytest.warns(WavemendWarning, match="read as silence"):
        samples, _ = read_audio(overwrite(path, len(raw) // 2, bytes(20)))
    assert samples.shape == whole.shape
    misplaced = (abs(samples - whole) > 0.01) & (samples != 0)
    assert misplaced.mean() < 0.02  # while the decoder settles


def test_a_cut_m4a_file_is_refused_with_the_cause(tmp_path):
    path = encode(tmp_path / "a.m4a", "aac")
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(WavemendError, match="cut short"):
        open_audio(path)


def test_further_audio_streams_are_mentioned(tmp_path):
    with av.open(str(tmp_path / "a.m4a"), "w") as container:
        for stream in [container.add_stream("aac", RATE, layout="stereo") for _ in range(2)]:
            frame = av.AudioFrame.from_ndarray(tones().astype(np.float32), "fltp", "stereo")
            frame.rate, frame.pts = RATE, 0
            container.mux(stream.encode(frame) + stream.encode(None))
    with pytest.warns(WavemendWarning, match="2 audio streams"):
        read_audio(tmp_path / "a.m4a")


def test_flac_inside_ogg_keeps_its_depth(tmp_path):
    with open_audio(encode(tmp_path / "a.oga", "flac", format="s32")) as source:
        assert source.step == 2**-23


def test_short_flac_reads_in_a_row_join_up(tmp_path):
    path = make(tmp_path / "a.flac", "PCM_24", frames=100_000)
    with open_audio(path) as source:
        pieces = [source.read(at, at + 777) for at in range(0, 100_000, 777)]
    assert np.array_equal(np.hstack(pieces), read(path))
