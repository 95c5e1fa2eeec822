"""The models of an added sound, each run on what those before it left."""

from torch import Tensor

from wavemend.methods.base import Method, Run
from wavemend.methods.markwise import TINY, Correction, Scene, correct_markwise, ramp
from wavemend.methods.subtract.bursts import find_burst
from wavemend.methods.subtract.thumps import find_thump
from wavemend.methods.subtract.tones import find_tones
from wavemend.observation import Damage, Observation
from wavemend.options import require_between

# The narrowest model first: a burst's would take part of a tone or a thump, and less cleanly.
_MODELS = {"tone": find_tones, "thump": find_thump, "burst": find_burst}
# A mark is usually for one sound. Once this share of its energy is gone, a second one has to
# stand out from the context by so much more.
_FOUND, _SECOND_MARGIN_DB = (0.03, 0.15), 15.0
_NAMED_SHARE = 0.05  # of the energy removed, for a model to be named in the note
# Taking away less than this share of the mark's energy cannot be what the user asked for.
_AUDIBLE_SHARE = 0.003
_DOUBT = (
    "the added sound could not be told from the recording, so little was removed; "
    "a tighter mark may help, or --damage lost with a --band"
)


class Subtract(Method):
    """Models the sound on top as tones, a thump and a burst of noise, and subtracts it.

    Each model has to show that the `context_s` on each side hold nothing like what it found.
    """

    handles = frozenset({Damage.ADDED})

    def __init__(self, *, context_s: float, tones: bool, thumps: bool, bursts: bool) -> None:
        super().__init__()
        require_between(0.01, 30, context_s=context_s)
        self.context_s = context_s
        wanted = {"tone": tones, "thump": thumps, "burst": bursts}
        self.models = [name for name in _MODELS if wanted[name]]

    @property
    def context_seconds(self) -> float:
        return self.context_s

    def estimate(self, observation: Observation, run: Run) -> Tensor:
        return correct_markwise(
            observation, run, self._correct, context_seconds=self.context_s, doubt=_DOUBT
        )

    def _correct(self, scene: Scene) -> Correction:
        audible = _AUDIBLE_SHARE * scene.energy_in_band()
        energies, certain, marked = {}, 0.0, scene.marked
        for name in self.models:
            share = (marked - scene.marked).square().sum() / (marked.square().sum() + TINY)
            sound, certainty = _MODELS[name](scene, _SECOND_MARGIN_DB * ramp(share, *_FOUND))
            scene = scene.with_marked(scene.marked - sound)
            energies[name] = float(sound.detach().square().sum())
            certain += certainty * energies[name]
        removed = sum(energies.values())
        named = [name for name, energy in energies.items() if energy > _NAMED_SHARE * removed]
        used = f"subtract ({', '.join(named) or 'nothing'})"
        return Correction(scene.marked, used, certain / (removed + audible + TINY))
