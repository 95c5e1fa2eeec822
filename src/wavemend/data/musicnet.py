"""MusicNet: 330 classical recordings, mono at 44.1 kHz (CC BY 4.0)."""

from pathlib import Path

from wavemend.cache import lock_folder
from wavemend.data.corpus import Corpus, Track, assign_splits
from wavemend.data.files import local_path, open_tracks
from wavemend.download import Remote, download, extract, user_agrees
from wavemend.errors import WavemendError


class MusicNet(Corpus):
    """`test_data` is the test split; validation is held out of `train_data`.

    Args:
        root: The folder that holds those two, or one up to two levels above it.
        download: Whether to fetch a missing data set without asking.
        validation: The share of `train_data` to validate on.
        archive: Where to fetch it from.
    """

    def __init__(self, *, root: str, download: bool, validation: float, archive: Remote) -> None:
        self.root = local_path(root)
        self.download = download
        self.validation = validation
        self.archive = archive

    def find_tracks(self) -> dict[str, list[Track]]:
        folder = self._locate() or self._fetch()
        test_files = {path.name: path for path in folder.glob("test_data/[!.]*.wav")}
        others = folder.glob("train_data/[!.]*.wav")
        tracks = open_tracks((path for path in others if path.name not in test_files), folder)
        assigned = assign_splits((track.name for track in tracks), validation=self.validation)
        return {
            split: [track for track in tracks if assigned[track.name] == split]
            for split in ("train", "validation")
        } | {"test": open_tracks(test_files.values(), folder)}

    def _locate(self) -> Path | None:
        for folder in (self.root, self.root / "musicnet", self.root / "unpacked" / "musicnet"):
            if (folder / "train_data").is_dir() or (folder / "test_data").is_dir():
                return folder
        return None

    def _fetch(self) -> Path:
        archive = self.root / "musicnet.tar.gz"
        size = self.archive.size_in_words
        question = f"MusicNet is not in {self.root}. Download it there ({size})?"
        if not (archive.exists() or self.download or user_agrees(question)):
            raise WavemendError(
                f"MusicNet is not in {self.root}\n"
                f"set data.root to your copy, or add data.download=true to fetch it ({size})"
            )
        with lock_folder(self.root, "download", setting="data.root"):
            if not self._locate():
                download(self.archive, archive)
                extract(archive, self.root / "unpacked")
        if not (folder := self._locate()):
            raise WavemendError(f"{archive} does not hold MusicNet; delete it and `unpacked`")
        return folder
