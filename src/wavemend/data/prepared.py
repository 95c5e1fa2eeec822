"""The corpus that scripts/prepare_corpus.py writes, on which the shipped networks train."""

from collections.abc import Sequence

from wavemend.data.corpus import SPLITS, Corpus, Track
from wavemend.data.files import local_path, open_tracks
from wavemend.errors import WavemendError


class Prepared(Corpus):
    """The files `root`/SPLIT/KIND/*.wav of the given `kinds`."""

    def __init__(self, *, root: str, kinds: Sequence[str]) -> None:
        self.root = local_path(root)
        self.kinds = [kinds] if isinstance(kinds, str) else kinds

    def find_tracks(self) -> dict[str, list[Track]]:
        present = sorted({folder.name for folder in self.root.glob("train/*")})
        if not present:
            raise WavemendError(
                f"there is no corpus in {self.root}; "
                "make one with scripts/prepare_corpus.py, or set data.root"
            )
        if absent := [kind for kind in self.kinds if kind not in present]:
            raise WavemendError(f"the corpus has no {absent[0]}; it has {', '.join(present)}")
        return {
            split: open_tracks(
                (path for kind in self.kinds for path in self.root.glob(f"{split}/{kind}/*.wav")),
                self.root,
            )
            for split in SPLITS
        }
