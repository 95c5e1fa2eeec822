"""The noise of a gramophone record, as a stylus and a preamplifier make it.

Dust and wear displace the stylus in short bumps. The cartridge gives its velocity, through the
resonance of the tip; the preamplifier integrates part of that again, which leaves a slow tail.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from wavemend.data.damage.clicks import decaying_noise, log_uniform
from wavemend.data.damage.intruders import ringing
from wavemend.detect.signal import Floats

_RIAA_HZ = 50.05, 500.5, 2122.0  # pole, zero, pole
_PULSE_REACH = 4  # deviations
_WIDEST_SECONDS = 0.8e-3  # the deviation of a pulse
_TAIL_SECONDS = 0.1


class Player(NamedTuple):
    """All between the groove and the converter. Frequencies are in Hz.

    Attributes:
        tip: The resonance of the stylus, and its Q.
        equaliser: Its bass pole, its zero and its treble pole.
        rumble_filter, tone: The corners of a high-pass and a low-pass, and their orders.
        ringings: The frequency, Q and size of lesser resonances, of the cantilever and the arm.
    """

    tip: tuple[float, float]
    equaliser: tuple[float, float, float]
    rumble_filter: tuple[float, int]
    tone: tuple[float, int]
    ringings: list[tuple[float, float, float]]

    def respond(self, hertz: Floats) -> np.ndarray:
        s = 1j * hertz
        (tip, sharpness), (bass, turnover, treble) = self.tip, self.equaliser
        response = (1 + s / turnover) / (1 + s / bass) / (1 + s / treble)
        response /= 1 + s / tip / sharpness + (s / tip) ** 2
        response *= (s / (s + self.rumble_filter[0])) ** self.rumble_filter[1]
        response /= (1 + s / self.tone[0]) ** self.tone[1]
        for pitch, q, size in self.ringings:
            response *= 1 + size * (s / pitch / q) / (1 + s / pitch / q + (s / pitch) ** 2)
        return response

    def play(self, velocity: Floats, rate: int) -> Floats:
        size = fft.next_fast_len(velocity.shape[-1] + round(_TAIL_SECONDS * rate), real=True)
        spectrum = fft.rfft(velocity, size) * self.respond(fft.rfftfreq(size, 1 / rate))
        return fft.irfft(spectrum, size)[..., : velocity.shape[-1]]


def draw_player(rng: np.random.Generator, *, shellac: bool) -> Player:
    """For an LP, RIAA equalisation; for a 78 one of its many curves. Some transfers are flat."""
    if rng.random() < 0.25:
        equaliser = 500.0, 500.0, 1e6
    elif shellac:
        equaliser = rng.uniform(40, 100), rng.uniform(200, 600), log_uniform(rng, 2500, 20_000)
    else:
        equaliser = _RIAA_HZ
    return Player(
        tip=(
            log_uniform(rng, *((3000, 16_000) if shellac else (5000, 35_000))),
            log_uniform(rng, 0.5, 4),
        ),
        equaliser=equaliser,
        rumble_filter=(log_uniform(rng, 15, 600), int(rng.integers(1, 3))),
        tone=(log_uniform(rng, 2000, 30_000), int(rng.integers(5))),
        ringings=[
            (log_uniform(rng, 800, 14_000), log_uniform(rng, 1, 15), rng.uniform(-0.7, 2))
            for _ in range(rng.integers(3))
        ],
    )


def draw_dust(frames: int, rate: int, rng: np.random.Generator, *, count: int) -> Floats:
    """The stylus's velocity under `count` ticks and pops, most of them faint, (2, frames)."""
    size = rng.lognormal(0, rng.uniform(0.4, 1.6), count)
    width = log_uniform(rng, 8e-6, 180e-6) * rng.lognormal(0, rng.uniform(0.1, 0.8), count)
    # Larger grains take longer to pass, and throw the stylus, which lands several times.
    width = (width * size ** rng.uniform(0, 0.35)).clip(max=_WIDEST_SECONDS)
    landings = rng.geometric(rng.uniform(0.2, 1) ** np.minimum(1, size))
    own = np.repeat(np.arange(count), landings)
    later = rng.uniform(0, 1, len(own)) * (landings[own] - 1) * log_uniform(rng, 2, 8) * width[own]
    times = rng.uniform(0, frames / rate, count)[own] + later
    widths = width[own] * rng.lognormal(0, 0.3, len(own))
    sizes = size[own] * rng.uniform(0.3, 1, len(own))
    return _sum_pulses(frames, times * rate, widths * rate, sizes, _walls(count, rng)[:, own], rng)


def draw_scratch(frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """The stylus's velocity where it crosses a scuff of 2 to 20 ms, (2, frames)."""
    seconds, width = log_uniform(rng, 2e-3, 20e-3), log_uniform(rng, 10e-6, 250e-6)
    count = 2 + round(seconds * min(10_000, log_uniform(rng, 0.05, 0.4) / width))
    times = rng.uniform(0, frames) + rng.uniform(0, seconds * rate, count)
    widths = width * rate * rng.lognormal(0, 0.4, count)
    return _sum_pulses(frames, times, widths, rng.lognormal(0, 0.6, count), _walls(count, rng), rng)


def draw_crack(rate: int, rng: np.random.Generator, *, player: Player) -> tuple[Floats, Floats]:
    """The bang of a crack across the disc and the thump of the arm after it, with peaks of 1."""
    thump = ringing(round(rng.uniform(0.08, 0.3) * rate), rate, rng)
    bang = decaying_noise(rng, rate, ms=(0.3, 3))
    bang = np.pad(bang, (0, len(thump) - len(bang)))
    if rng.random() < 0.6:
        bang = player.play(bang, rate)
    return bang / np.abs(bang).max(), thump / np.abs(thump).max()


def draw_grain(frames: int, rate: int, rng: np.random.Generator) -> Floats:
    """The velocity on shellac: countless impulses, few of them large, in patches."""
    density = min(1.0, log_uniform(rng, 2000, 40_000) / rate)
    impulses = rng.standard_t(rng.uniform(2, 4), frames) * (rng.random(frames) < density)
    patches = rng.lognormal(
        0, rng.uniform(0.1, 0.7), 2 + round(frames / rate * log_uniform(rng, 10, 400))
    )
    return impulses * np.interp(
        np.linspace(0, len(patches) - 1, frames), range(len(patches)), patches
    )


def draw_surface_noise(
    frames: int, rate: int, rng: np.random.Generator, *, player: Player, shellac: bool
) -> Floats:
    """Dust, perhaps a scratch, and the grain of shellac, as `player` gives them, at an RMS of 1."""
    per_second = log_uniform(rng, 20, 1500) if shellac else log_uniform(rng, 2, 300)
    velocity = draw_dust(frames, rate, rng, count=1 + rng.poisson(per_second * frames / rate))
    for _ in range(rng.poisson(0.5 * frames / rate)):
        scratch = draw_scratch(frames, rate, rng)
        velocity += scratch * log_uniform(rng, 0.2, 4) * velocity.std() / (scratch.std() + 1e-30)
    if shellac and rng.random() < 0.6:
        walls = np.array([draw_grain(frames, rate, rng) for _ in range(2)])
        velocity += walls * log_uniform(rng, 0.1, 2) * velocity.std() / walls.std()
    noise = player.play(velocity, rate)
    return noise / (noise.std() + 1e-30)


def _walls(count: int, rng: np.random.Generator) -> Floats:
    """How much of each grain each channel gets: at any angle, or mostly sideways or upwards."""
    centre, spread = rng.choice([0, 0, 0, np.pi / 2]), log_uniform(rng, 0.03, 3)
    angle = np.pi / 4 + centre + spread * rng.standard_normal(count)
    return np.array([np.cos(angle), np.sin(angle)])


def _sum_pulses(
    frames: int,
    places: Floats,
    widths: Floats,
    sizes: Floats,
    walls: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Each is a mix of a Gaussian and its first two derivatives: a step, a bump and a wiggle."""
    widths = widths.clip(0.35)  # in samples, like the places
    lengths = np.ceil(2 * _PULSE_REACH * widths).astype(int) + 1
    own = np.repeat(np.arange(len(places)), lengths)
    first = (places - _PULSE_REACH * widths).astype(int) - (np.cumsum(lengths) - lengths)
    at = first[own] + np.arange(len(own))
    x = (at - places[own]) / widths[own]
    taste = rng.uniform(0, 1, (3, 1)) * [[0.5], [2], [1]]
    step, bump, wiggle = (taste * rng.standard_normal((3, len(places))))[:, own]
    pulses = sizes[own] * (step + bump * x + wiggle * (x**2 - 1)) * np.exp(-(x**2) / 2)
    inside = (at >= 0) & (at < frames)
    return np.array(
        [np.bincount(at[inside], (pulses * wall[own])[inside], frames) for wall in walls]
    )
