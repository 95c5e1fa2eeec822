"""Mokrý et al., "Introducing SPAIN", 2019, https://arxiv.org/abs/1810.13137; and Tauböck et al.,
"Dictionary learning for sparse audio inpainting", 2021, https://doi.org/10.1109/JSTSP.2020.3046422.
"""

import math
from functools import partial

import torch
from torch import Tensor

from wavemend.dsp.slices import cut
from wavemend.dsp.stft import overlap_add, stft
from wavemend.errors import WavemendError
from wavemend.methods.autoregressive import REFERENCE_RATE, scale_to_rate
from wavemend.methods.base import Method, Note, Run
from wavemend.methods.gapwise import clusters
from wavemend.methods.spain.gabor import Gabor, coverage
from wavemend.methods.spain.learning import Deformation, learn_deformation
from wavemend.methods.spain.solver import sparse_fill
from wavemend.observation import Observation
from wavemend.options import require_choice, require_positive
from wavemend.spans import Span

VARIANTS = {"framewise": "A-SPAIN", "joint": "A-SPAIN-MOD", "learned": "A-SPAIN-L"}
OVERLAP = 4  # windows over each sample
# The dictionary is learnt from this many frames on each side, beyond those that touch the gap.
TRAINING_FRAMES = 2 * OVERLAP
# Frames solved at once, and the most points in a DFT: both bound the memory.
BATCH_FRAMES = 64
LONGEST_TRANSFORM = 2**17


class Spain(Method):
    """Fills gaps with the signal that has the fewest strong bins in each frame.

    Args:
        variant: `framewise` solves each frame alone; `joint` solves a gap's frames together;
            `learned` does so under a dictionary learnt from the frames around them.
        window: The length of the Hann window, in samples at 44.1 kHz.
        redundancy: The DFT's size over the window's.
        growth: Each iteration keeps this share more bins, and at least one; 0 is the paper.
        tolerance: The misfit at which to stop, for audio that peaks at 1 around the gap.
        sweeps: The rounds of dictionary learning.
    """

    def __init__(
        self,
        *,
        variant: str,
        window: int,
        redundancy: int,
        growth: float,
        tolerance: float,
        sweeps: int,
    ) -> None:
        super().__init__()
        require_choice(VARIANTS, variant=variant)
        counts = {"window": window, "redundancy": redundancy, "sweeps": sweeps}
        require_positive(tolerance=tolerance, **counts)
        if growth != 0:
            require_positive(growth=growth)
        for name, count in counts.items():
            if not isinstance(count, int):
                raise WavemendError(f"{name} must be a whole number, not {count!r}")
        if window * redundancy > LONGEST_TRANSFORM:
            raise WavemendError(
                f"window times redundancy is {window * redundancy}; "
                f"lower either, to at most {LONGEST_TRANSFORM}"
            )
        self.variant, self.window, self.redundancy = variant, window, redundancy
        self.growth, self.tolerance, self.sweeps = growth, tolerance, sweeps

    @property
    def context_seconds(self) -> float:
        return (1 + TRAINING_FRAMES / OVERLAP) * self.window / REFERENCE_RATE

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        audio = observation.audio.to(torch.promote_types(observation.audio.dtype, torch.float32))
        width = OVERLAP * scale_to_rate(self.window // OVERLAP, observation.rate)
        window = torch.hann_window(width, dtype=audio.dtype, device=audio.device)
        jobs = [
            (channel, cluster)
            for channel in range(observation.channels)
            for cluster in clusters(observation.gaps(channel), 2 * width)
        ]
        restored = audio.clone()
        for done, (channel, cluster) in enumerate(jobs, 1):
            missing = observation.missing[channel]
            restored[channel, cluster.slice] = self._fill(audio[channel], missing, cluster, window)
            if cluster.length >= width and missing[cluster.slice].all():
                warning = "the gap is longer than the window, so the fill fades in the middle"
                run.notes.append(Note(cluster, (channel,), VARIANTS[self.variant], None, warning))
            run.progress(done, len(jobs))
        return restored

    def _fill(self, audio: Tensor, missing: Tensor, gap: Span, window: Tensor) -> Tensor:
        """The samples of `gap`, from one channel and its mask."""
        width, hop = len(window), len(window) // OVERLAP
        stretch, count = frames_over(gap, width)
        around = Span(stretch.start - TRAINING_FRAMES * hop, stretch.stop + TRAINING_FRAMES * hop)
        # What lies beyond the ends of the recording is unknown, and not silent.
        context, absent = cut(audio, around), cut(missing, around, beyond=True)
        inner = stretch.shifted(-around.start).slice
        signal, unknown = context[None, inner], absent[None, inner]

        # The misfit grows with the level, and with the root of the samples a second.
        scale = float(context.detach().abs().max()) * math.sqrt(width / self.window)
        solve = partial(sparse_fill, growth=self.growth, tolerance=self.tolerance * scale)
        size = self.redundancy * width
        if self.variant == "framewise":
            frames, masks = (
                signal[0].unfold(0, width, hop) * window,
                unknown[0].unfold(0, width, hop),
            )
            batches = zip(frames.split(BATCH_FRAMES), masks.split(BATCH_FRAMES), strict=True)
            fourier = Gabor(torch.ones_like(window), width, 1, size, Deformation())
            solved = [solve(part, mask, fourier) for part, mask in batches]
            filled = overlap_add(torch.cat(solved)[None] * window, hop) / coverage(
                window, hop, count
            )
        else:
            deformation = self._deformation(context, absent, window)
            filled = solve(signal, unknown, Gabor(window, hop, count, size, deformation))
        return filled[0, gap.shifted(-stretch.start).slice]

    def _deformation(self, context: Tensor, missing: Tensor, window: Tensor) -> Deformation:
        """Learnt from the intact frames of `context`, if the variant asks and there are any."""
        width, hop = len(window), len(window) // OVERLAP
        intact = ~missing.unfold(0, width, hop).any(-1)
        if self.variant != "learned" or not intact.any():
            return Deformation()
        spectra = stft(context, window, hop, self.redundancy * width)[intact]
        return learn_deformation(spectra, sweeps=self.sweeps)


def frames_over(gap: Span, width: int) -> tuple[Span, int]:
    """The extent and number of the frames that touch a gap, whose middle lies between two."""
    hop = width // OVERLAP
    anchor = (gap.start + gap.stop - width + hop) // 2
    first = anchor - (anchor + width - gap.start - 1) // hop * hop
    starts = range(first, gap.stop, hop)
    return Span(first, starts[-1] + width), len(starts)
