"""Time `omp` against scikit-learn's OMP, frame by frame, with the same atoms and sparsity.

Needs `pip install -e ".[benchmarks]"`. Both run on one thread.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
import torch
from sklearn.linear_model import orthogonal_mp
from threadpoolctl import threadpool_limits

from wavemend.dsp.compiled import Array
from wavemend.methods.omp.dictionary import Dictionary
from wavemend.methods.registry import load_method
from wavemend.observation import Observation

RATE = 16_000
LENGTH = 1024
ATOMS = LENGTH // 4
GAP = 80


def noisy_chords(count: int) -> Observation:
    """One frame a channel, each with its own gap. The noise keeps the pursuit going to the end."""
    random = np.random.default_rng(0)
    speeds, phases = random.uniform(0, np.pi, (2, count, 20, 1))
    audio = 0.04 * np.cos(speeds * np.arange(LENGTH) + phases).sum(axis=1)
    audio += 0.02 * random.standard_normal(audio.shape)
    offsets = np.arange(LENGTH) - random.integers(LENGTH - GAP, size=(count, 1))
    missing = (offsets >= 0) & (offsets < GAP)
    return Observation(torch.from_numpy(audio), RATE, torch.from_numpy(missing))


def peer(observation: Observation, atoms: Array, *, precompute: bool) -> Array:
    restored = observation.audio.numpy().copy()
    for frame, missing in zip(restored, observation.missing.numpy(), strict=True):
        masked = atoms[:, ~missing]
        norms = np.linalg.norm(masked, axis=1)
        unit = (masked / norms[:, None]).T
        fit = orthogonal_mp(unit, frame[~missing], n_nonzero_coefs=ATOMS, precompute=precompute)
        frame[missing] = (fit / norms) @ atoms[:, missing]
    return restored


def time_call(function: Callable[[], Array]) -> tuple[float, Array]:
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=32)
    count = parser.parse_args().frames
    torch.set_num_threads(1)
    observation = noisy_chords(count)
    method = load_method("omp", dictionary="dct", sparsity=ATOMS / LENGTH, tolerance=1e-30)
    atoms = Dictionary(LENGTH, 2 * LENGTH, 1).atoms(torch.arange(2 * LENGTH)).numpy()
    method(noisy_chords(1))  # Compiles.
    with threadpool_limits(1):
        ours, restored = time_call(lambda: method(observation).numpy())
        direct, expected = time_call(lambda: peer(observation, atoms, precompute=False))
        gram, _ = time_call(lambda: peer(observation, atoms, precompute=True))
    print(f"{count} frames of {LENGTH} samples, {ATOMS} of {len(atoms)} DCT atoms; CPU ms a frame")
    for name, seconds in {"omp": ours, "scikit-learn": direct, "scikit-learn, Gram": gram}.items():
        print(f"  {name:20}{1000 * seconds / count:8.1f}")
    print(f"omp is {min(direct, gram) / ours:.1f} times as fast as the faster of the two")
    print(f"largest difference between the fills: {np.abs(restored - expected).max():.1e}")


if __name__ == "__main__":
    main()
