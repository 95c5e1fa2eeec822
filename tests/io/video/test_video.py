import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from videos import FRAME_RATE, RATE, describe, hear, sound, write_video

from wavemend.errors import WavemendError
from wavemend.io.audio import Patch, open_audio, write_audio, write_edited
from wavemend.io.audio.write import can_copy, write_copy
from wavemend.io.video import graft, matroska
from wavemend.io.video.boxes import list_boxes
from wavemend.spans import Span

AT, NEW = 6000, sound(9, 2000)
LOSSLESS = [("mov", "pcm_s24le"), ("mov", "pcm_s16be"), ("mp4", "alac"), ("mkv", "flac")]
LOSSY = [("mp4", "aac"), ("mov", "aac"), ("mkv", "aac"), ("mkv", "ac3"), ("webm", "libopus")]


def edit(source, output, track=0, **options):
    with open_audio(source, track=track) as file:
        assert file.warnings == []
        return write_edited(file, output, [Patch(AT, NEW / 2**15)], history="", **options)


def expect(source, track=0):
    """What a player should find after `edit`, by the file's own clock."""
    with av.open(str(source)) as file:
        start = round(next(file.decode(audio=track)).time * RATE)
    expected = hear(source, track)
    expected[:, start + AT : start + AT + NEW.shape[1]] = NEW
    return expected


def assert_in_step(heard, expected):
    """Both halves match best with no shift at all, and closely."""
    for half in Span(100, expected.shape[1] - 1100).split(expected.shape[1] // 2):
        errors = [
            np.mean(np.square(heard[:, half.shifted(lag).slice] - expected[:, half.slice]))
            for lag in (-1, 0, 1)
        ]
        assert np.argmin(errors) == 1 and errors[1] < 0.05 * np.var(expected[:, half.slice])


@pytest.mark.parametrize("delay", [0, 4800])
@pytest.mark.parametrize(("suffix", "codec"), LOSSLESS + LOSSY)
def test_the_sound_stays_in_step_and_all_else_is_untouched(suffix, codec, delay, tmp_path):
    source, output = tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}"
    write_video(source, codec, tracks=[None, None], delay=delay, extras=suffix != "webm")
    warnings = edit(source, output)
    assert describe(output, without_track=0) == describe(source, without_track=0)
    with open_audio(source, track=0) as before, open_audio(output, track=0) as after:
        assert (after.codec, after.frames) == (before.codec, before.frames)
        assert after.track.clock.start == before.track.clock.start
        if before.is_lossy:
            assert after.track.size >= before.track.size
            assert len(warnings) == 1 and "encoded again, once" in warnings[0]
            assert_in_step(hear(output), expect(source))
        else:
            assert warnings == []
            np.testing.assert_array_equal(hear(output), expect(source))
    assert {path.name for path in tmp_path.iterdir()} == {source.name, output.name}


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_the_videos_of_these_tests_hold_what_they_should(suffix, tmp_path):
    video = write_video(tmp_path / f"in.{suffix}", tracks=[None, None], delay=4800, extras=True)
    facts = describe(video, without_track=0)
    assert len(set(np.diff([time for time, _ in facts["packets"][0]]))) > 2
    assert facts["rotation"] == 90 and facts["chapters"] and facts["tags"]["title"] == "Tïtle"
    assert [kind for kind, *_ in facts["streams"][:4]] == ["video", "audio", "audio", "subtitle"]
    assert not hear(video)[:, :3000].any()


@pytest.mark.parametrize("suffix", ["mov", "mkv"])
def test_another_track_can_be_chosen(suffix, tmp_path):
    source = write_video(tmp_path / f"in.{suffix}", "pcm_s16le", tracks=[None, None], delay=480)
    edit(source, output := tmp_path / f"out.{suffix}", track=1)
    np.testing.assert_array_equal(hear(output, 1), expect(source, 1))
    assert describe(output, without_track=1) == describe(source, without_track=1)
    with pytest.raises(WavemendError, match=r"no sound track 3 .* only 2"):
        open_audio(source, track=2)


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "aac"), ("mkv", "aac"), ("mkv", "flac")])
def test_a_jump_of_the_clock_is_kept(suffix, codec, tmp_path):
    source = write_video(tmp_path / f"in.{suffix}", codec, hole=14_400)
    edit(source, output := tmp_path / f"out.{suffix}")
    assert hear(source).shape[1] > sound().shape[1] + 14_000
    assert_in_step(hear(output), expect(source))


def test_an_edit_list_that_skips_part_of_a_packet_is_respected(tmp_path):
    source = write_video(tmp_path / "in.mp4", delay=-1500)
    edit(source, output := tmp_path / "out.mp4")
    with open_audio(source) as before, open_audio(output) as after:
        assert before.frames == after.frames == sound().shape[1] - 1500
    assert_in_step(hear(output), expect(source))


def test_sound_without_a_stated_delay_gets_none(tmp_path):
    source = write_video(tmp_path / "in.mp4", "ac3", use_editlist="0")
    edit(source, output := tmp_path / "out.mkv")
    with av.open(str(output)) as file:
        assert not next(file.demux(audio=0)).has_sidedata("skip_samples")
    assert_in_step(hear(output), expect(source))


@pytest.mark.parametrize("is_long", [False, True])
def test_boxes_that_ffmpeg_does_not_know_are_kept_in_order(is_long, tmp_path, monkeypatch):
    if is_long:
        monkeypatch.setattr(graft, "_LONGEST_NARROW", 100)
    source = write_video(tmp_path / "in.mov", "pcm_s16le", delay=77, movflags="faststart")
    extra = struct.pack(">I4s", 14, b"cmra") + b"secret" + b"and a trailer in no box"
    source.write_bytes(source.read_bytes() + extra)
    edit(source, output := tmp_path / "out.mov")
    with source.open("rb") as before, output.open("rb") as after:
        assert [box.name for box in list_boxes(after)] == [box.name for box in list_boxes(before)]
    assert output.read_bytes().endswith(extra) and (b"co64" in output.read_bytes()) == is_long
    np.testing.assert_array_equal(hear(output), expect(source))
    assert describe(output, without_track=0) == describe(source, without_track=0)


def test_a_file_in_fragments_is_put_together(tmp_path):
    source = write_video(tmp_path / "in.mp4", "alac", movflags="frag_keyframe+empty_moov")
    edit(source, output := tmp_path / "out.mp4")
    np.testing.assert_array_equal(hear(output), expect(source))
    before, after = (describe(path, without_track=0)["packets"] for path in (source, output))
    assert before == after


@pytest.mark.parametrize("shape", [Fraction(2), Fraction(10, 11)])
def test_matroska_keeps_the_shape_and_rate_of_the_picture(shape, tmp_path):
    """The shape is stated by the container alone, as it is for FFV1 and VP9."""
    source = write_video(tmp_path / "in.mkv", "flac", name=matroska.PADDING)
    matroska.state_pixel_shapes(source, {0: shape})
    edit(source, output := tmp_path / "out.mkv")
    facts = describe(output, without_track=0)
    assert (facts["shape"], facts["rate"]) == (shape, FRAME_RATE)
    assert matroska.PADDING.encode() not in output.read_bytes()


def test_another_container_names_what_it_cannot_hold(tmp_path):
    source = write_video(tmp_path / "in.mkv", "flac", delay=4800, extras=True)
    codec, dropped = edit(source, output := tmp_path / "out.mov")
    assert "now ALAC, which is lossless" in codec
    assert "subtitle stream" in dropped and "notes.txt" in dropped
    np.testing.assert_array_equal(hear(output), expect(source))
    before, after = (describe(path, without_track=0) for path in (source, output))
    assert (after["packets"][0], after["rotation"]) == (before["packets"][0], 90)
    (dropped,) = edit(source, tmp_path / "out.wav")
    assert "the picture" in dropped and "subtitles" in dropped


def test_a_start_between_milliseconds_survives_a_change_of_container(tmp_path):
    source = write_video(tmp_path / "in.mov", "alac", delay=1234)
    edit(source, output := tmp_path / "out.mp4")
    np.testing.assert_array_equal(hear(output), expect(source))


def test_float_keeps_lossy_sound_exact(tmp_path):
    source = write_video(tmp_path / "in.mov")
    edit(source, output := tmp_path / "out.mov", as_float=True)
    np.testing.assert_array_equal(hear(output), expect(source)[:, : sound().shape[1]])


def test_unchanged_sound_is_not_encoded_again(tmp_path):
    source, output = write_video(tmp_path / "in.mp4"), tmp_path / "out.mov"
    with open_audio(source) as file:
        assert can_copy(file, output, as_float=False) and write_copy(file, output) == []
    np.testing.assert_array_equal(hear(output), hear(source))


def test_a_change_of_length_is_pointed_out(tmp_path):
    source = write_video(tmp_path / "in.mkv", "flac")
    (warning,) = edit(source, tmp_path / "out.mkv", cuts=[Span(100, 580)])
    assert "10 ms shorter and the picture is not" in warning


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_the_same_call_gives_the_same_bytes(suffix, tmp_path):
    source = write_video(tmp_path / f"in.{suffix}", extras=True)
    for name in "ab":
        edit(source, tmp_path / f"{name}.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("name", "codec", "output", "cause"),
    [
        ("in.mkv", "flac", "out.webm", "cannot hold lossless sound"),
        ("in.mp4", "aac", "out.webm", "cannot hold the picture"),
        ("in.wav", None, "out.mp4", "no picture to put in it"),
    ],
)
def test_what_cannot_be_made_is_refused(name, codec, output, cause, tmp_path):
    source = tmp_path / name
    write_video(source, codec) if codec else write_audio(source, sound() / 2**15, RATE)
    with pytest.raises(WavemendError, match=cause):
        edit(source, tmp_path / output)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_mutated_video_gives_a_result_or_our_own_error(suffix, tmp_path):
    source, rng = tmp_path / f"in.{suffix}", np.random.default_rng(0)
    whole = write_video(source, "alac", tracks=[sound(0, 9000)], extras=True).read_bytes()
    index = range(whole.rindex(b"moov"), len(whole)) if suffix == "mp4" else range(1500)
    outcomes = set()
    for _ in range(20):
        mutated = np.frombuffer(whole, np.uint8).copy()
        mutated[rng.choice(index, 3)] = rng.integers(256, size=3)
        source.write_bytes(mutated.tobytes())
        try:
            with open_audio(source) as file:
                write_edited(file, tmp_path / f"out.{suffix}", [], history="")
            outcomes.add("written")
        except WavemendError:
            outcomes.add("refused")
    assert "written" in outcomes and len(list(tmp_path.iterdir())) == 2
