"""The regions that an editor keeps inside a WAV file: cue points that have a length."""

import struct
from pathlib import Path

from wavemend.errors import WavemendError
from wavemend.io.audio.source import AudioSource
from wavemend.io.formats.markers import find_entries, read_cue_points
from wavemend.io.labels.files import Labels
from wavemend.io.labels.tables import MAX_BYTES, decode_text
from wavemend.io.times import Mark


def read_regions(audio_path: Path) -> Labels:
    """Read every region. Cue points without a length are left out, with a warning."""
    with AudioSource(audio_path) as source:
        if source.layout is None or source.layout.is_aiff:
            raise WavemendError(
                f"{audio_path} is not a WAV file, so it holds no regions; export them as labels"
            )
        order, rate = source.layout.order, source.rate
        try:
            starts = read_cue_points(b"".join(_bodies(source, b"cue ", limit=1)), order)
            lengths, texts = _descriptions(_bodies(source, b"LIST"), order)
        except struct.error:
            raise WavemendError(
                f"the regions in {audio_path} are broken; save it again, or export them as labels"
            ) from None
    marks = [
        Mark(
            start / rate, (start + lengths[cue]) / rate, f"region {cue} of {audio_path}", texts[cue]
        )
        for cue, start in starts.items()
        if lengths.get(cue)
    ]
    if not marks:
        found = "only cue points" if starts else "no regions"
        raise WavemendError(f"{audio_path} holds {found}; mark each gap as a region and save it")
    if points := len(starts) - len(marks):
        skipped = f"{audio_path}: cue points without a length were skipped ({points})"
        return Labels(marks, [f"{skipped}; only regions are repaired"])
    return Labels(marks, [])


def _bodies(source: AudioSource, name: bytes, limit: int | None = None) -> list[bytes]:
    assert source.layout
    chunks = [chunk for chunk in source.layout.chunks if chunk.name == name][:limit]
    if sum(chunk.size for chunk in chunks) > MAX_BYTES:
        raise struct.error
    return [chunk.read(source.file) for chunk in chunks]


def _descriptions(lists: list[bytes], order: str) -> tuple[dict[int, int], dict[int, str]]:
    """The lengths in frames and the texts, each by the number of its cue point."""
    lengths, texts = dict[int, int](), dict[int, str]()
    for body in lists:
        for name, place in find_entries(body, order):
            entry = body[place.slice]
            if name == b"ltxt":
                cue, length = struct.unpack_from(f"{order}II", entry)
                lengths[cue] = length
                texts.setdefault(cue, _text(entry[20:]))
            elif name == b"labl":
                texts[struct.unpack_from(f"{order}I", entry)[0]] = _text(entry[4:])
    return lengths, texts


def _text(raw: bytes) -> str:
    return decode_text(raw.split(b"\0")[0]).strip()
