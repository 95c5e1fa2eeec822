"""A small network that turns evidence into a blend and a forecast of its quality."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import torch
from safetensors import safe_open
from torch import Tensor, nn
from torch.nn.functional import gelu, linear, pad

from wavemend.errors import WavemendError
from wavemend.methods.auto.candidates import NAMES, TEXTURES
from wavemend.methods.auto.evidence import CANDIDATE_FEATURES, CELL_FEATURES, Evidence
from wavemend.resources import CHECKPOINTS_DIR

JUDGE_PATH = CHECKPOINTS_DIR / "judge.safetensors"
FORMAT_KEY, FORMAT_VERSION = "wavemend_judge_format", "2"
_WIDTH, _GRID_WIDTH = 32, 48
_LOUDEST_TEXTURE = 1.3  # as a gain, so that one can stand in for the whole fill
_FIRST_FORMAT_NAMES = 11  # format 1 knew this many of the candidates


class Verdict(NamedTuple):
    """Each candidate's weight, (sites, frames, bands, candidates), and the expected SDR in dB."""

    weights: Tensor
    sdr: Tensor


Judging = Callable[[Evidence], Verdict]


class Judge(nn.Module):
    """Scores every candidate in every cell with the same layers, in view of the cells around it.

    The predictions' weights sum to a gain between 1/e and e, which can make up for what cancels in
    their blend.

    Attributes:
        names: The candidates that it was trained on.
    """

    def __init__(self) -> None:
        super().__init__()
        self.names = NAMES
        self.identity = nn.Parameter(0.3 * torch.randn(2, len(NAMES), _WIDTH))
        self.read = nn.Linear(len(NAMES) + CANDIDATE_FEATURES + CELL_FEATURES, _WIDTH)
        self.views = nn.ModuleList(nn.Linear(_WIDTH, _WIDTH) for _ in range(5))
        self.score = nn.Linear(_WIDTH, 1)
        self.forecast = nn.Sequential(
            nn.Linear(2 * _WIDTH, _WIDTH), nn.GELU(), nn.Linear(_WIDTH, 1)
        )
        self.grid = _Grid()
        # What leads out of the grid starts at zero, where the judge is one of format 1.
        self.from_grid = nn.Linear(_GRID_WIDTH, 2 * _WIDTH + len(NAMES))
        self.gain = nn.Sequential(
            nn.Linear(_GRID_WIDTH + _WIDTH, _WIDTH), nn.GELU(), nn.Linear(_WIDTH, 2)
        )
        for weights in (*self.from_grid.parameters(), *self.gain[-1].parameters()):
            nn.init.zeros_(weights)

    def forward(self, evidence: Evidence) -> Verdict:
        of_candidates, of_cells, share = (part.to(self.identity.dtype) for part in evidence[1:])
        used = [NAMES.index(name) for name in evidence.names]
        identity, share = self.identity[:, used], share[..., None]
        own = self.read.weight[:, [*used, *range(len(NAMES), len(NAMES) + CANDIDATE_FEATURES)]]
        shared = linear(of_cells, self.read.weight[:, -CELL_FEATURES:], self.read.bias)
        first = gelu(linear(of_candidates, own) + (shared[..., None, :] + identity[0]))

        rivals = first.mean(dim=3)
        grid = self.grid(torch.cat([rivals, of_cells], dim=-1))
        to_views, to_forecast, to_scores = self.from_grid(grid).tensor_split(
            [_WIDTH, 2 * _WIDTH], -1
        )
        whole_band, whole_frame = first.mean(1, keepdim=True), first.mean(2, keepdim=True)
        whole_gap = _pool(first.flatten(3), share).view(len(first), 1, 1, *first.shape[3:])
        second = self.views[0](first)
        second = second + (self.views[4](whole_gap) + identity[1] + self.views[2](whole_band))
        second = second + self.views[3](whole_frame)
        second = gelu(second + (self.views[1](rivals) + to_views)[..., None, :])

        scores = 3 * self.score(second)[..., 0] + to_scores[..., used]
        is_texture = torch.tensor([name in TEXTURES for name in evidence.names], device=grid.device)
        predictions = scores.masked_fill(is_texture, -torch.inf).softmax(dim=-1)
        # As a product, the gain's logarithm can be all but zero where the candidates are right.
        blended = (predictions[..., None, :] @ second)[..., 0, :]
        size, gate = self.gain(torch.cat([grid, blended], dim=-1)).split(1, dim=-1)
        gain = (size.tanh() * (3 * gate).sigmoid()).exp()
        textures = _LOUDEST_TEXTURE * (scores - 2).sigmoid()

        # Detached, or training would bend the blend so as to be easier to forecast.
        chosen = [(predictions.detach()[..., None, :] @ x)[..., 0, :] for x in (first, second)]
        summary = self.forecast[0](_pool(torch.cat(chosen, -1), share)) + _pool(to_forecast, share)
        sdr = 10 * self.forecast[2](gelu(summary))[:, 0]
        return Verdict(torch.where(is_texture, textures, gain * predictions), sdr)


class _Grid(nn.Module):
    """Lets each cell see the others, (sites, frames, bands, features), as a spectrogram's shape."""

    def __init__(self) -> None:
        super().__init__()
        self.read = nn.Linear(_WIDTH + CELL_FEATURES, _GRID_WIDTH)
        self.blocks = nn.ModuleList(nn.Linear(5 * _GRID_WIDTH, _GRID_WIDTH) for _ in range(3))
        self.wholes = nn.ModuleList(nn.Linear(_GRID_WIDTH, _GRID_WIDTH) for _ in range(3))

    def forward(self, features: Tensor) -> Tensor:
        cells = gelu(self.read(features))
        for block, whole in zip(self.blocks, self.wholes, strict=True):
            edged = pad(cells, (0, 0, 1, 1, 1, 1))
            beside = (
                edged[:, :-2, 1:-1],
                edged[:, 2:, 1:-1],
                edged[:, 1:-1, :-2],
                edged[:, 1:-1, 2:],
            )
            near = block(torch.cat([cells, *beside], dim=-1))
            cells = cells + gelu(near + whole(cells.mean(dim=2, keepdim=True)))
        return cells


def _pool(features: Tensor, share: Tensor) -> Tensor:
    """From (sites, frames, bands, features) to their mean over each site's energy."""
    return (share.flatten(1, 2).mT @ features.flatten(1, 2))[:, 0]


def load_judge(path: Path | None = None) -> Judge:
    """The shipped judge, or the one at `path`."""
    path = path or JUDGE_PATH
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        judge = Judge()
    with safe_open(path, "pt") as stored:
        version = (stored.metadata() or {}).get(FORMAT_KEY)
        weights = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
    if version == "1":
        weights = judge.state_dict() | _widen_first_format(weights)
        judge.names = NAMES[:_FIRST_FORMAT_NAMES]
    elif version != FORMAT_VERSION:
        raise WavemendError(
            f"{path} has format {version or 'unknown'}, and this wavemend reads 1 and "
            f"{FORMAT_VERSION}; install wavemend again, or train the judge again"
        )
    judge.load_state_dict(weights)
    return judge.requires_grad_(False)


def _widen_first_format(weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """Give no weight to the candidates and the features that came later."""
    added = len(NAMES) - _FIRST_FORMAT_NAMES
    rivals, others = weights["read.weight"].tensor_split([_FIRST_FORMAT_NAMES], dim=1)
    others = pad(others, (added, CANDIDATE_FEATURES + CELL_FEATURES - others.shape[1]))
    identity = pad(weights["identity"], (0, 0, 0, added))
    return weights | {"read.weight": torch.cat([rivals, others], dim=1), "identity": identity}
