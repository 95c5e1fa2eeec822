"""The analysis operator under which the audio is taken to be sparse."""

from torch import Tensor

from wavemend.dsp.stft import istft, overlap_add, stft
from wavemend.methods.spain.learning import Deformation


class Gabor:
    """Maps signals (batch, samples) to the deformed spectra of `count` frames of `size` points.

    One frame under a flat window makes it the plain DFT.
    """

    def __init__(
        self, window: Tensor, hop: int, count: int, size: int, deformation: Deformation
    ) -> None:
        self._window, self._hop, self._size, self._deformation = window, hop, size, deformation
        self._scale = size**0.5  # makes each frame's DFT orthonormal
        self._coverage = coverage(window, hop, count)

    def analyse(self, signals: Tensor) -> Tensor:
        spectra = stft(signals, self._window / self._scale, self._hop, self._size)
        return self._deformation.apply(spectra)

    def synthesise(self, spectra: Tensor) -> Tensor:
        """The signals whose analysis is nearest to `spectra`."""
        spectra = self._deformation.undo(spectra)
        return istft(spectra, self._window * self._scale, self._hop, self._size) / self._coverage


def coverage(window: Tensor, hop: int, count: int) -> Tensor:
    """Σ window² over `count` frames. Overlap-add divided by it is the least-squares inverse."""
    total = overlap_add(window.square().expand(count, -1), hop)
    return total.masked_fill(total == 0, 1)
