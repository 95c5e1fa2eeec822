"""Gather the audio that the shipped networks train on, from Debian's packages.

    mkdir debs && cd debs && apt-get download $(python ../scripts/prepare_corpus.py --packages)
    for deb in *.deb; do dpkg-deb --extract "$deb" .; done && cd ..
    python scripts/prepare_corpus.py data/corpus --share debs/usr/share

It writes SPLIT/KIND/NAME.wav in 24 bits, at each recording's own rate and with its channels.
Music is split by piece, and speech by speaker. A second run adds only what is missing.
"""

import argparse
import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from wavemend.atomic import atomic_path
from wavemend.data.corpus import assign_splits
from wavemend.data.music import generate_piece
from wavemend.progress import counting_bar

Audio = tuple[NDArray[np.floating], int]  # (samples, channels), and the rate.

PACKAGES = {
    "wesnoth-1.16-music": "games/wesnoth/1.16/data/core/music",
    "singularity-music": "games/singularity/music",
    "hyperrogue-music": "hyperrogue/music",
    "warzone2100-music": "games/warzone2100/music",
    "planetblupi-music-ogg": "planetblupi/music",
    "fretsonfire-songs-muldjord": "games/fretsonfire/data/songs/muldjord",
    "fretsonfire-songs-sectoid": "games/fretsonfire/data/songs/sectoid",
    "ufoai-music": "games/ufoai/base",
    "tuxpaint-stamps-default": "tuxpaint/stamps",
    "fillets-ng-data-cs": "games/fillets-ng/sound",
    "klettres-data": "klettres",
    "ktuberling-data": "ktuberling/sounds",
    "asterisk-core-sounds-en-g722": "asterisk/sounds/en_US_f_Allison",
    "asterisk-core-sounds-es-g722": "asterisk/sounds/es_MX_f_Allison",
    "asterisk-core-sounds-fr-g722": "asterisk/sounds/fr_CA_f_June",
    "asterisk-core-sounds-it-g722": "asterisk/sounds/it_IT_m_Carlo",
    "asterisk-core-sounds-ru-g722": "asterisk/sounds/ru_RU_f_IvrvoiceRU",
    "sonic-pi-samples": "sonic-pi/samples",
}
# Only Asterisk names its speakers. Elsewhere one volunteer may have recorded a language for
# several packages, so each language counts as one speaker.
HELD_OUT_SPEAKERS = {
    **dict.fromkeys(["June", "el", "de", "lt"], "validation"),
    **dict.fromkeys(["Carlo", "be", "uk", "hu", "en"], "test"),
}
SHORTEST_PIECE_SECONDS = 20
CLIPS_PER_FILE = 60
# Nearly all the recordings were once lossy; generated pieces fill the top band.
GENERATED_SEEDS = range(10_000, 10_060)  # Far from those of data=demo, which stays fair to test on.
GENERATED_SECONDS, GENERATED_RATE = 30, 44_100
PAUSE_DB = -45  # Below a clip's peak: quieter ends are trimmed, or most of the speech is pauses.
KEPT_PAUSE_SECONDS = 0.08
FADE_SECONDS = 0.01  # So that joining clips makes no clicks.


class Entry(NamedTuple):
    """A file of the corpus. Those of one `group`, a piece or a speaker, share a split."""

    kind: str
    name: str
    group: str
    load: Callable[[], Audio]


def decode(path: Path | zipfile.Path) -> Audio:
    data = io.BytesIO(path.read_bytes())
    if path.suffix != ".g722":
        return soundfile.read(data, dtype="float32", always_2d=True)
    with av.open(data, "r", format="g722") as file:
        frames = [frame.to_ndarray().T for frame in file.decode(audio=0)]
    return np.concatenate(frames).astype(np.float32) / 2**15, 16_000


def mix_stems(stems: list[Path]) -> Audio:
    parts, rates = zip(*map(decode, stems), strict=True)
    length = min(map(len, parts))
    return np.array([np.broadcast_to(p[:length], (length, 2)) for p in parts]).sum(0), rates[0]


def join_clips(paths: list[Path]) -> Audio:
    """Short recordings of one rate as one mono signal."""
    clips = []
    for audio, rate in map(decode, paths):
        clip = audio[:, 0] - audio[:, 0].mean()
        loud = np.flatnonzero(np.abs(clip) >= np.abs(clip).max() * 10 ** (PAUSE_DB / 20))
        pause = round(KEPT_PAUSE_SECONDS * rate)
        clip = clip[max(0, loud[0] - pause) : loud[-1] + pause]
        clips.append(clip * tukey(len(clip), 2 * FADE_SECONDS * rate / len(clip)))
    return np.concatenate(clips)[:, None].astype(np.float32), rate


def generate(seed: int) -> Audio:
    return generate_piece(seed, seconds=GENERATED_SECONDS, rate=GENERATED_RATE).T, GENERATED_RATE


def find_audio(folder: Path) -> list[Path]:
    suffixes = (".ogg", ".opus", ".wav", ".flac", ".g722")
    return sorted(path for path in folder.rglob("*") if path.suffix in suffixes and path.is_file())


def find_music(folders: dict[str, Path]) -> Iterator[Entry]:
    def piece(package: str, title: str, load: Callable[[], Audio]) -> Entry:
        name = f"{package.split('-')[0]}-{title}"
        return Entry("music", name, re.sub("(_enhanced|-old|-epic)$", "", name), load)

    for package, folder in folders.items():
        if package.startswith("fretsonfire"):
            for song in sorted(folder.iterdir()):
                if stems := find_audio(song):
                    yield piece(package, song.name, partial(mix_stems, stems))
        elif "music" in package:
            paths: list[Path | zipfile.Path] = [*find_audio(folder)]
            for archive in folder.glob("*.pk3"):
                paths += zipfile.Path(archive, "music/").iterdir()
            for path in paths:
                yield piece(package, Path(path.name).stem, partial(decode, path))
    for seed in GENERATED_SEEDS:
        yield piece("generated", str(seed), partial(generate, seed))


def speaker_of(package: str, folder: Path, path: Path) -> str | None:
    """Who speaks in a package's file, or None if it is not clean speech."""
    within = path.relative_to(folder)
    if package.startswith("asterisk"):
        is_speech = not re.search("silence|beep|2tone|monkeys", str(within))
        return folder.name.split("_")[-1] if is_speech else None
    if package.startswith("tuxpaint"):
        described = re.search(r"_desc(?:_(\w\w))?$", path.stem)
        return described and (described[1] or "en")
    if package.startswith("fillets"):
        return "cs"
    if package.startswith(("klettres", "ktuberling")):
        language = re.split("[_@]", within.parts[0])[0]
        is_clipped = package.startswith("ktuberling") and language == "fr"
        return None if is_clipped or "@" in within.parts[0] else language  # With @ it is a copy.
    return None


def find_speech(folders: dict[str, Path]) -> Iterator[Entry]:
    for package, folder in folders.items():
        clips = defaultdict(list)
        for path in find_audio(folder):
            if (speaker := speaker_of(package, folder, path)) and path.stat().st_size:
                rate = 16_000 if path.suffix == ".g722" else soundfile.info(path).samplerate
                clips[speaker, rate].append(path)
        for (speaker, rate), paths in clips.items():
            for first in range(0, len(paths), CLIPS_PER_FILE):
                load = partial(join_clips, paths[first : first + CLIPS_PER_FILE])
                yield Entry("speech", f"{speaker}-{package}-{rate}-{first}", speaker, load)


def find_samples(folder: Path) -> Iterator[Entry]:
    """Drums, which a click detector has to leave alone, and one real groove's noise."""
    for path in find_audio(folder):
        if path.stem == "vinyl_hiss":
            yield Entry("groove", path.stem, "groove", partial(decode, path))
        elif path.stem.startswith(("bd_", "drum_", "loop_", "perc_", "sn_", "tabla_")):
            yield Entry("percussion", path.stem, "percussion", partial(decode, path))


def write_corpus(entries: list[Entry], root: Path) -> None:
    pieces = (entry.group for entry in entries if entry.kind == "music")
    splits = assign_splits(pieces, validation=0.06, test=0.08) | HELD_OUT_SPEAKERS
    for entry in counting_bar("Preparing", entries, unit="file"):
        path = root / splits.get(entry.group, "train") / entry.kind / f"{entry.name}.wav"
        if path.exists():
            continue
        audio, rate = entry.load()
        if not audio.any() or (
            entry.kind == "music" and len(audio) < SHORTEST_PIECE_SECONDS * rate
        ):
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as scratch:
            # A decoded loud master passes full scale, and must not clip here.
            soundfile.write(scratch, audio * min(1, 0.999 / np.abs(audio).max()), rate, "PCM_24")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("output", type=Path, nargs="?", default=Path("data/corpus"))
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="the packages' data")
    parser.add_argument("--packages", action="store_true", help="only list the packages")
    arguments = parser.parse_args()
    if arguments.packages:
        print(*PACKAGES)
        return
    folders = {package: arguments.share / folder for package, folder in PACKAGES.items()}
    if absent := [package for package, folder in folders.items() if not folder.is_dir()]:
        parser.error(f"{arguments.share} lacks the packages {' '.join(absent)}; see --help")
    samples = find_samples(folders["sonic-pi-samples"])
    write_corpus([*find_speech(folders), *samples, *find_music(folders)], arguments.output)


if __name__ == "__main__":
    main()
