"""A small network that turns evidence into a blend and a forecast of its quality."""

from typing import NamedTuple

import torch
from safetensors import safe_open
from torch import Tensor, nn
from torch.nn.functional import gelu

from wavemend.errors import WavemendError
from wavemend.methods.auto.candidates import NAMES, TEXTURES
from wavemend.methods.auto.evidence import FEATURES, Evidence
from wavemend.resources import CHECKPOINTS_DIR

JUDGE_PATH = CHECKPOINTS_DIR / "judge.safetensors"
FORMAT_KEY, FORMAT_VERSION = "wavemend_judge_format", "1"
_WIDTH = 32
_LOUDEST_TEXTURE = 1.3  # as a gain, so that one can stand in for the whole fill


class Verdict(NamedTuple):
    """Each candidate's weight, (..., frames, bands, candidates), and the expected SDR in dB."""

    weights: Tensor
    sdr: Tensor


class Judge(nn.Module):
    """Scores every candidate in every cell with the same layers. Leading axes are a batch.

    The predictions' weights sum to one, so their blend is never louder than the loudest of them.
    """

    def __init__(self) -> None:
        super().__init__()
        self.identity = nn.Parameter(0.3 * torch.randn(2, len(NAMES), _WIDTH))
        self.read = nn.Linear(FEATURES, _WIDTH)
        self.views = nn.ModuleList(nn.Linear(_WIDTH, _WIDTH) for _ in range(5))
        self.score = nn.Linear(_WIDTH, 1)
        self.forecast = nn.Sequential(
            nn.Linear(2 * _WIDTH, _WIDTH), nn.GELU(), nn.Linear(_WIDTH, 1)
        )

    def forward(self, evidence: Evidence) -> Verdict:
        # Candidates that are never present would get no weight, so they are left out until the end.
        used = evidence.present.reshape(-1, len(NAMES)).any(dim=0).nonzero()[:, 0]
        present, identity = evidence.present[..., None, None, used], self.identity[:, used]
        share = evidence.share[..., None, None]
        first = gelu(self.read(evidence.features.index_select(-2, used)) + identity[0])
        count = present.sum(-1)[..., None, None]
        rivals = (first * present[..., None]).sum(-2, keepdim=True) / count
        whole_band, whole_frame = first.mean(-4, keepdim=True), first.mean(-3, keepdim=True)
        whole_gap = (first * share).sum((-4, -3), keepdim=True)
        pooled = first, rivals, whole_band, whole_frame, whole_gap
        views = [layer(view) for layer, view in zip(self.views, pooled, strict=True)]
        second = gelu(sum(reversed(views), identity[1]))

        scores = (3 * self.score(second)[..., 0]).masked_fill(~present, -torch.inf)
        predictive = int((used < len(NAMES) - len(TEXTURES)).sum())
        predictions, textures = scores.tensor_split([predictive], dim=-1)
        predictions = predictions.softmax(dim=-1)
        weights = torch.cat([predictions, _LOUDEST_TEXTURE * (textures - 2).sigmoid()], dim=-1)

        both = torch.cat([first, second], dim=-1)[..., :predictive, :]
        summary = (both * predictions.detach()[..., None] * share).sum((-4, -3, -2))
        weights = weights.new_zeros(*weights.shape[:-1], len(NAMES)).index_copy(-1, used, weights)
        return Verdict(weights, 10 * self.forecast(summary)[..., 0])


def load_judge() -> Judge:
    with torch.random.fork_rng(devices=[]):
        judge = Judge()
    with safe_open(JUDGE_PATH, "pt") as stored:
        if (version := (stored.metadata() or {}).get(FORMAT_KEY)) != FORMAT_VERSION:
            raise WavemendError(
                f"{JUDGE_PATH} has format {version or 'unknown'}, and this wavemend reads "
                f"{FORMAT_VERSION}; install wavemend again, or train the judge again"
            )
        judge.load_state_dict({name: stored.get_tensor(name) for name in judge.state_dict()})
    return judge.requires_grad_(False)
