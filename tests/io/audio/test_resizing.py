import struct

import numpy as np
import pytest
from audio_files import add_chunks, chunks_of, make, read
from hypothesis import given
from hypothesis import strategies as st
from mutagen.flac import FLAC, CueSheet, CueSheetTrack, CueSheetTrackIndex

from wavemend.io.audio import Patch, open_audio, write_edited
from wavemend.io.time_map import TimeMap
from wavemend.spans import Span, runs

CUT, INSERTION = Span(1000, 1100), Patch(3000, np.full((2, 30), 0.25))
MOVES = {500: 500, 1050: 1000, 2000: 1900, 3000: 2930, 4001: 3931}


def resize(path, out, patches=()):
    with open_audio(path) as source:
        return write_edited(source, out, patches, cuts=[CUT], insertions=[INSERTION], history="")


@given(st.lists(st.sampled_from("kci"), min_size=1, max_size=30))
def test_the_map_agrees_with_carrying_the_changes_out(fates):
    """Each sample is kept, cut, or kept with two more put in before it."""
    is_cut = np.array(fates) == "c"
    changes = [(at, 2) for at, fate in enumerate(fates) if fate == "i"]
    times = TimeMap([*changes, *((run.start, -run.length) for run in runs(is_cut))])
    output = []
    for at, fate in enumerate(fates):
        assert times.place_end(at) == len(output)
        output += {"k": [at], "c": [], "i": [None, None, at]}[fate]
        assert times.place(at) == len(output) - (fate != "c")
    parts = list(times.kept(Span(0, len(fates))))
    assert [at for part in parts for at in range(*part)] == np.flatnonzero(~is_cut).tolist()
    assert all(output[times.place_span(part).slice] == list(range(*part)) for part in parts)


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac"])
def test_patches_cuts_and_insertions_all_count_in_the_input(tmp_path, suffix):
    path, out = make(tmp_path / f"a.{suffix}", "PCM_16"), tmp_path / f"b.{suffix}"
    assert resize(path, out, [Patch(900, np.full((2, 2500), 0.5))]) == []
    audio = read(path)
    audio[:, 900:3400] = 0.5
    parts = audio[:, :1000], audio[:, 1100:3000], INSERTION.samples, audio[:, 3000:]
    assert np.array_equal(read(out), np.hstack(parts))


def wav_markers(frames, *, region, loop):
    points = (struct.pack("<II4sIII", i, at, b"data", 0, 0, at) for i, at in enumerate(frames))
    label = struct.pack("<4sII", b"labl", 7, 0) + b"hi\0\0"
    return [
        (b"cue ", struct.pack("<I", len(frames)) + b"".join(points)),
        (b"LIST", b"adtl" + label + struct.pack("<4sIII12x", b"ltxt", 20, 0, region)),
        (b"plst", struct.pack("<4I", 1, 0, region, 2)),
        (b"smpl", struct.pack("<28xII8xII8x", 1, 0, *loop)),
    ]


def test_cue_points_regions_and_loops_move_in_a_wav_file(tmp_path):
    path, out = make(tmp_path / "a.wav"), tmp_path / "b.wav"
    add_chunks(path, after=wav_markers(MOVES, region=2500, loop=(2000, 3499)))
    assert resize(path, out) == []
    assert chunks_of(out)[-4:] == wav_markers(MOVES.values(), region=2400, loop=(1900, 3429))


def test_markers_move_in_an_aiff_file(tmp_path):
    def markers(frames):
        named = (
            struct.pack(">HIB", i, at, i) + b"x" * i + bytes(1 - i % 2)
            for i, at in enumerate(frames)
        )
        return b"MARK", struct.pack(">H", len(frames)) + b"".join(named)

    path, out = make(tmp_path / "a.aiff"), tmp_path / "b.aiff"
    name, body = markers(MOVES)
    form = path.read_bytes()[8:] + name + struct.pack(">I", len(body)) + body
    path.write_bytes(b"FORM" + struct.pack(">I", len(form)) + form)
    assert resize(path, out) == []
    assert markers(MOVES.values()) in chunks_of(out)


def test_a_flac_cue_sheet_moves_and_stops_claiming_to_be_a_cd(tmp_path):
    path, out = make(tmp_path / "a.flac"), tmp_path / "b.flac"
    tagged, sheet = FLAC(path), CueSheet(bytes(396))
    sheet.compact_disc = True
    sheet.tracks = [CueSheetTrack(1, 588), CueSheetTrack(2, 2352), CueSheetTrack(170, 4001)]
    sheet.tracks[0].indexes = [CueSheetTrackIndex(0, 0), CueSheetTrackIndex(1, 1176)]
    tagged.metadata_blocks.append(sheet)
    tagged.save()
    (warning,) = resize(path, out)
    moved = FLAC(out).cuesheet
    assert [track.start_offset for track in moved.tracks] == [588, 2252, 3931]
    assert [index.index_offset for index in moved.tracks[0].indexes] == [0, 1076]
    assert not moved.compact_disc
    assert "CD sectors" in warning


def test_markers_that_cannot_be_moved_are_kept_and_named(tmp_path):
    path, out = make(tmp_path / "a.wav"), tmp_path / "b.wav"
    chunks = [(b"r64m", bytes(320)), (b"cue ", struct.pack("<I", 2**31) + bytes(24))]
    add_chunks(path, after=chunks)
    (warning,) = resize(path, out)
    assert "chunk 'r64m', chunk 'cue'" in warning
    assert chunks_of(out)[-2:] == chunks
