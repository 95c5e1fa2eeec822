import hashlib
import struct

import mutagen
import numpy as np
import pytest
import soundfile as sf
from audio_files import RATE, add_chunks, chunks_of, encode, make, overwrite, read, tones
from mutagen.flac import FLAC, Picture

from wavemend.errors import WavemendError, WavemendWarning
from wavemend.io.audio import (
    Patch,
    check_output,
    open_audio,
    read_audio,
    write_audio,
    write_blocks,
    write_edited,
)
from wavemend.io.formats import chunk_writer
from wavemend.io.targets import check_destination

DEPTHS = ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
LOSSLESS = [
    *[(".wav", subtype, {}) for subtype in DEPTHS],
    *[(".wav", subtype, {"endian": "BIG"}) for subtype in ("PCM_24", "FLOAT")],
    (".wav", "PCM_24", {"format": "WAVEX"}),
    (".rf64", "PCM_24", {}),
    *[(".aiff", subtype, {}) for subtype in [*DEPTHS, "PCM_S8"]],
    *[(".aiff", subtype, {"endian": "LITTLE"}) for subtype in ("PCM_16", "PCM_24")],
    *[(".flac", subtype, {}) for subtype in ("PCM_S8", "PCM_16", "PCM_24")],
]
SUFFIXES = [".wav", ".aiff", ".flac", ".mp3", ".m4a", ".ogg", ".opus"]
PATCH = Patch(100, np.full((2, 10), 0.75))


def edit(path, out, patches=(PATCH,), **options):
    with open_audio(path) as source:
        return write_edited(source, out, iter(patches), history="wavemend test", **options)


@pytest.mark.parametrize(("suffix", "subtype", "options"), LOSSLESS)
def test_only_the_patch_changes(tmp_path, suffix, subtype, options):
    path = make(tmp_path / f"a{suffix}", subtype, channels=3, frames=4002, **options)
    out, expected = tmp_path / f"réparé (1), 音{suffix}", read(path)
    assert np.array_equal(read_audio(path)[0], expected)
    expected[:, 100:110] = expected[:, 500:510]
    assert edit(path, out, [Patch(100, expected[:, 100:110])]) == []
    assert np.array_equal(read(out), expected)
    assert (sf.info(out).format, sf.info(out).subtype) == (sf.info(path).format, subtype)


@pytest.mark.parametrize(
    ("subtype", "oddity"), [("ULAW", b"\x7f\xff"), ("FLOAT", bytes.fromhex("0100807f00000080"))]
)
def test_unchanged_samples_in_a_patch_keep_their_bits(tmp_path, subtype, oddity):
    path, out = make(tmp_path / "a.wav", subtype), tmp_path / "out.wav"
    overwrite(path, path.stat().st_size - len(oddity), oddity)
    edit(path, out, [Patch(0, read_audio(path)[0])])
    assert dict(chunks_of(out))[b"data"] == dict(chunks_of(path))[b"data"]


@pytest.mark.parametrize("suffix", [".wav", ".aiff", ".flac"])
def test_integers_round_to_nearest_and_saturate(tmp_path, suffix):
    path, out = make(tmp_path / f"a{suffix}", "PCM_16", channels=1), tmp_path / f"out{suffix}"
    levels = np.array([[0.4, 0.6, -0.4, -0.6, 40_000, -np.inf, np.nan]])
    clipped, undefined = edit(path, out, [Patch(0, levels / 32768)])
    assert (read(out)[0, :7] * 32768).tolist() == [0, 1, 0, -1, 32767, -32768, 0]
    assert clipped.startswith("2 samples went past") and "not numbers" in undefined


def test_patches_round_to_the_bits_in_use(tmp_path):
    path = overwrite(make(tmp_path / "a.wav", "PCM_16"), 34, struct.pack("<H", 12))
    edit(path, tmp_path / "out.wav", [Patch(0, np.full((2, 1), 100.6 / 2048))])
    assert read(tmp_path / "out.wav")[0, 0] == 101 / 2048


def test_the_peak_chunk_names_the_first_finite_peak(tmp_path):
    path, out = make(tmp_path / "a.wav", "FLOAT"), tmp_path / "out.wav"
    samples = np.array([[np.nan, 0.9, -0.9, 0], [np.inf, 0, 0, -0.95]])
    edit(path, out, [Patch(50, samples), Patch(500, samples)])
    peaks = struct.unpack("<fIfI", dict(chunks_of(out))[b"PEAK"][8:])
    assert peaks == pytest.approx((0.9, 51, 0.95, 53))


def test_chunks_are_kept_and_their_summaries_refreshed(tmp_path):
    path, out = make(tmp_path / "a.wav", "FLOAT"), tmp_path / "out.wav"
    checksum = hashlib.md5(dict(chunks_of(path))[b"data"]).digest()[::-1]
    bext = b"d" * 602 + b"A=ANALOGUE,M=stereo\0"
    add_chunks(path, [(b"bext", bext), (b"odd ", b"abc")], [(b"MD5 ", checksum), (b"iXML", b"<")])
    assert edit(path, out) == []
    old, new = dict(chunks_of(path)), dict(chunks_of(out))
    assert list(new) == list(old)
    assert {name for name in old if old[name] != new[name]} == {b"bext", b"PEAK", b"data", b"MD5 "}
    assert new[b"MD5 "] == hashlib.md5(new[b"data"]).digest()[::-1]
    assert struct.unpack("<fIfI", new[b"PEAK"][8:]) == (0.75, 100, 0.75, 100)
    line = b"\r\nA=PCM,F=16000,W=32,M=stereo,T=wavemend test\r\n"
    assert new[b"bext"].rstrip(b"\0") == bext[:-1] + line
    assert struct.unpack_from("<I", out.read_bytes(), 4) == (out.stat().st_size - 8,)


def test_a_wrong_checksum_is_not_silently_made_right(tmp_path):
    path = add_chunks(make(tmp_path / "a.wav"), after=[(b"MD5 ", bytes(16))])
    assert "did not match" in edit(path, tmp_path / "out.wav")[0]


def test_a_tag_after_the_last_chunk_is_kept(tmp_path):
    path, out = make(tmp_path / "a.wav"), tmp_path / "out.wav"
    path.write_bytes(path.read_bytes() + b"TAG" + b"title".ljust(125))
    edit(path, out, [])
    assert out.read_bytes() == path.read_bytes()


def test_flac_keeps_its_blocks(tmp_path):
    path, out = make(tmp_path / "a.flac", "PCM_24"), tmp_path / "out.flac"
    tagged, picture = FLAC(path), Picture()
    tagged["artist"], tagged["shelf"], picture.data = ["é", "音"], "B 12", b"picture"
    tagged.add_picture(picture)
    tagged.save()
    assert edit(path, out) == []
    assert (FLAC(out).tags, FLAC(out).pictures) == (tagged.tags, [picture])
    assert FLAC(out).info.md5_signature != tagged.info.md5_signature
    assert "leaves out: tag 'shelf', pictures" in edit(path, tmp_path / "out.wav")[0]


@pytest.mark.parametrize("suffix", [".wav", ".aiff"])
@pytest.mark.parametrize(("subtype", "wide"), [("PCM_24", "FLOAT"), ("PCM_32", "DOUBLE")])
def test_float_output_holds_peaks_and_loses_nothing(tmp_path, suffix, subtype, wide):
    path, out = make(tmp_path / f"a{suffix}", subtype), tmp_path / f"out{suffix}"
    assert edit(path, out, [], gain=4.0, as_float=True) == []
    assert sf.info(out).subtype == wide
    assert np.array_equal(read(out), 4 * read(path))


def test_ceiling(tmp_path):
    with open_audio(make(tmp_path / "a.wav", "PCM_16")) as source:
        assert source.ceiling(tmp_path / "b.flac") == 32767 / 32768
        assert source.ceiling(tmp_path / "b.wav", as_float=True) == np.inf
        assert source.ceiling(tmp_path / "b.mp3") == 1
        with pytest.raises(WavemendError, match="cannot hold float"):
            source.ceiling(tmp_path / "b.flac", as_float=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_conversion_keeps_audio_and_tags_and_repeats_exactly(tmp_path, suffix):
    path = encode(tmp_path / "a.flac", "flac", frames=RATE + 1, tags={"title": "Étude 音"})
    out, again, back = tmp_path / f"b{suffix}", tmp_path / f"c{suffix}", tmp_path / "d.flac"
    edit(path, out, [])
    edit(path, again, [])
    assert out.read_bytes() == again.read_bytes()
    edit(out, back, [])
    assert FLAC(back)["title"] == ["Étude 音"]
    samples, rate = read_audio(back)
    if suffix in (".wav", ".aiff", ".flac"):
        assert np.array_equal(samples, read(path))
    expected = tones((RATE + 1) * rate // RATE, rate=rate)
    assert samples.shape == expected.shape
    assert np.std(samples - expected) < 0.02


@pytest.mark.parametrize("suffix", [".m4a", ".ogg", ".opus", ".flac"])
@pytest.mark.parametrize("channels", [1, 3, 4, 6, 8])
def test_channels_keep_their_order(tmp_path, suffix, channels):
    samples = tones(9600, channels, 48_000)
    samples[3:4] = tones(9600, 1, 4 * 48_000)  # low enough for an LFE channel
    write_audio(tmp_path / f"a{suffix}", samples, 48_000)
    decoded = read_audio(tmp_path / f"a{suffix}")[0][:, :9600]
    assert np.std(decoded - samples, axis=1).max() < 0.1


def test_lossy_input_is_written_exactly_as_decoded(tmp_path):
    path = encode(tmp_path / "a.mp3", "libmp3lame")
    assert edit(path, tmp_path / "out.wav", []) == []
    assert np.array_equal(read(tmp_path / "out.wav"), read_audio(path)[0])


def test_lossy_to_its_own_format_keeps_uncommon_tags(tmp_path):
    path = encode(tmp_path / "a.mp3", "libmp3lame", tags={"shelf": "B 12"})
    (warning,) = edit(path, tmp_path / "out.mp3")
    assert "lossy" in warning
    assert mutagen.File(tmp_path / "out.mp3")["TXXX:shelf"] == "B 12"


@pytest.mark.parametrize("sample_format", ["s16p", "s32p"])
def test_apple_lossless_stays_lossless(tmp_path, sample_format):
    path, out = encode(tmp_path / "a.m4a", "alac", format=sample_format), tmp_path / "out.m4a"
    assert edit(path, out, []) == []
    assert np.array_equal(read_audio(out)[0], read_audio(path)[0])


def test_losses_in_conversion_are_named(tmp_path):
    path = add_chunks(make(tmp_path / "a.wav", "PCM_32"), [(b"bext", bytes(602))])
    depth, chunks = edit(path, tmp_path / "out.flac")
    assert "24 bits" in depth and "'bext'" in chunks


@pytest.mark.parametrize("reserved", [[], [(b"JUNK", bytes(28))]])
def test_a_wav_too_large_for_riff_becomes_rf64(tmp_path, monkeypatch, reserved):
    monkeypatch.setattr(chunk_writer, "MAX_RIFF_SIZE", 1000)
    path, out = add_chunks(make(tmp_path / "a.wav", "PCM_24"), reserved), tmp_path / "out.wav"
    edit(path, out, [])
    assert [name for name, _ in chunks_of(out)] == [b"ds64", b"fmt ", b"data"]
    assert sf.info(out).format == "RF64"
    assert np.array_equal(read(out), read(path))
    with pytest.raises(WavemendError, match="4 GB"):
        edit(path, tmp_path / "out.aiff")


@pytest.mark.parametrize("suffix", [".wav", ".rf64", ".aiff", ".flac"])
def test_new_audio_of_another_length(tmp_path, suffix):
    path, out = make(tmp_path / f"a{suffix}", "PCM_24"), tmp_path / f"out{suffix}"
    samples = read(path)
    with open_audio(path) as source:
        write_blocks(
            source, out, [samples, samples[:, :0], samples[:, :8]], frames=4009, history=""
        )
        with pytest.raises(ValueError, match="4001 frames"):
            write_blocks(source, out, [samples], frames=4009, history="")
    assert np.array_equal(read(out), np.hstack([samples, samples[:, :8]]))


def test_overlapping_patches_are_an_error(tmp_path):
    with pytest.raises(ValueError, match="does not fit"):
        edit(make(tmp_path / "a.wav"), tmp_path / "out.wav", [PATCH, PATCH])


def test_write_audio_warns_of_clipping(tmp_path):
    with pytest.warns(WavemendWarning, match="clipped"):
        write_audio(tmp_path / "a.wav", np.float32([[2, 0.5]]), RATE, subtype="PCM_32")
    assert read(tmp_path / "a.wav").tolist() == [[1 - 2**-31, 0.5]]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_interruption_leaves_nothing(tmp_path, suffix):
    def interrupted():
        yield PATCH
        raise KeyboardInterrupt

    path = make(tmp_path / "a.wav")
    with pytest.raises(KeyboardInterrupt):
        edit(path, tmp_path / f"out{suffix}", interrupted())
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("share", [0.1, 0.6, 0.999])
def test_a_full_disk_leaves_nothing(tmp_path, suffix, share):
    resource = pytest.importorskip("resource")
    path, out = make(tmp_path / "a.wav", "PCM_24", frames=40_000), tmp_path / f"out{suffix}"
    edit(path, out)
    room, limits = int(share * out.stat().st_size), resource.getrlimit(resource.RLIMIT_FSIZE)
    out.unlink()
    with pytest.raises(WavemendError, match="disk has room"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
            edit(path, out)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "force", "cause"),
    [
        ("a.wav", True, "is an input"),
        ("soft.wav", True, "is an input"),
        ("hard.wav", True, "is an input"),
        ("old.wav", False, "--force"),
        ("nowhere/b.wav", True, "no folder"),
        ("b.txt", True, "suffix"),
        (".", True, "is a folder"),
        ("x" * 300 + ".wav", True, "too long"),
    ],
)
def test_bad_outputs_are_refused(tmp_path, name, force, cause):
    path = make(tmp_path / "a.wav")
    (tmp_path / "soft.wav").symlink_to(path)
    (tmp_path / "hard.wav").hardlink_to(path)
    check_output(make(tmp_path / "old.wav"), inputs=[path], force=True)
    with pytest.raises(WavemendError, match=cause):
        check_output(tmp_path / name, inputs=[path], force=force)


def test_too_many_channels_for_the_format(tmp_path):
    with pytest.raises(WavemendError, match="2 channels, not 3"):
        write_audio(tmp_path / "a.mp3", tones(channels=3), RATE)


def test_files_from_real_programs_survive(test_data, tmp_path):
    paths = sorted((test_data / "audio/formats").glob("*/*"))
    assert paths
    for path in paths:
        with open_audio(path) as source:
            out = tmp_path / f"out{'.wav' if source.is_lossy else path.suffix}"
            write_edited(source, out, [], history="")
            assert source.warnings == []
            assert np.array_equal(read_audio(out)[0], source.read(0, source.frames)), path.name


def test_the_rf64_suffix_gives_rf64(tmp_path):
    path, out = make(tmp_path / "a.wav", "PCM_24"), tmp_path / "out.rf64"
    edit(path, out, [])
    assert sf.info(out).format == "RF64"
    assert np.array_equal(read(out), read(path))


def test_progress_rises_to_the_whole(tmp_path):
    path, edited, new = make(tmp_path / "a.wav"), [], []
    edit(path, tmp_path / "out.flac", on_progress=edited.append)
    assert edited == [100 / 4001, 110 / 4001, 1]
    with open_audio(path) as source:
        blocks = [tones(10), tones(30)]
        write_blocks(
            source, tmp_path / "b.wav", blocks, frames=40, history="", on_progress=new.append
        )
    assert new == [0.25, 1]


def test_a_destination_of_any_kind_is_checked(tmp_path):
    labels = tmp_path / "marks.txt"
    check_destination(labels, inputs=[], force=False)
    labels.touch()
    for inputs, cause in [([], "--force"), ([labels], "is an input")]:
        with pytest.raises(WavemendError, match=cause):
            check_destination(labels, inputs=inputs, force=False)


@pytest.mark.parametrize("suffix", [".mp3", ".m4a", ".ogg", ".opus"])
@pytest.mark.parametrize(("rate", "channels"), [(44_100, 1), (44_100, 2), (16_000, 2)])
def test_lossy_output_keeps_the_level(tmp_path, suffix, rate, channels):
    tone = 0.3 * np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)
    write_audio(tmp_path / f"a{suffix}", np.tile(tone, (channels, 1)), rate)
    assert read_audio(tmp_path / f"a{suffix}")[0].std() == pytest.approx(tone.std(), rel=0.02)
