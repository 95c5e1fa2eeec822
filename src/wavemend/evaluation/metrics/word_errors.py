"""The word error rate of a speech recogniser on restored speech."""

from collections.abc import Sequence

from torch import Tensor

from wavemend.errors import WavemendError
from wavemend.evaluation.metrics.mono import to_mono
from wavemend.evaluation.metrics.whisper import RATE, Whisper


def word_error_rate(reference: Sequence[str], heard: Sequence[str]) -> float:
    """Substitutions, deletions and insertions, in percent of the reference's words."""
    # Evaluations without this metric need not wait for the import.
    from torchmetrics.functional import text

    if not reference:
        raise WavemendError("wer has no reference words: the original or its transcript has none")
    share = text.word_error_rate(" ".join(heard), " ".join(reference))
    # The share is in single precision, and the count of errors is exact.
    return 100 * round(share.item() * len(reference)) / len(reference)


class SpokenText:
    """What is said in `clean`: `transcript`, or without one what `recogniser` hears in it.

    The language is that of `clean` too, so that damage cannot make the recogniser change it.
    """

    def __init__(
        self, recogniser: Whisper, clean: Tensor, rate: int, transcript: str | None = None
    ) -> None:
        self._recogniser, self._rate = recogniser, rate
        speech = to_mono(clean, rate, RATE)
        self.language = recogniser.detect_language(speech)
        if transcript is None:
            transcript = recogniser.transcribe(speech, self.language)
        self.words = recogniser.split_words(transcript, self.language)

    def wer(self, restored: Tensor) -> float:
        """The word error rate of what the recogniser hears in `restored`."""
        heard = self._recogniser.transcribe(to_mono(restored, self._rate, RATE), self.language)
        return word_error_rate(self.words, self._recogniser.split_words(heard, self.language))
