"""The Fréchet distance between Gaussians fitted to two sets of embeddings."""

import numpy as np

from wavemend.errors import WavemendError, warn_caller


def frechet_distance(reference: np.ndarray, other: np.ndarray) -> float:
    """‖μ₁ − μ₂‖² + tr(Σ₁ + Σ₂ − 2·(Σ₁Σ₂)^½) of two sets, each (rows, dimension).

    With Σ = RᵀR, the trace of the root is the sum of the singular values of R₁R₂ᵀ. That is real
    however singular the covariances are, which a general matrix square root is not.
    """
    _check(reference, other)
    (mean, root), (other_mean, other_root) = _gaussian(reference), _gaussian(other)
    spread = np.square(root).sum() + np.square(other_root).sum()
    shared = np.linalg.norm(root @ other_root.T, "nuc")
    # Only rounding can take the covariances' term below zero.
    return float(np.square(mean - other_mean).sum() + max(spread - 2 * shared, 0.0))


def _gaussian(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and an R for which RᵀR is the unbiased covariance (zero for a single row)."""
    mean = rows.mean(axis=0, dtype=np.float64)
    return mean, np.linalg.qr(rows - mean, mode="r") / np.sqrt(max(len(rows) - 1, 1))


def _check(reference: np.ndarray, other: np.ndarray) -> None:
    alike = reference.ndim == 2 and reference.shape[1:] == other.shape[1:]
    if not (alike and reference.size and other.size):
        raise WavemendError(
            f"cannot compare embeddings of shapes {reference.shape} and {other.shape}; "
            "give two (rows, dimension) arrays of one dimension that are not empty"
        )
    if not (np.isfinite(reference).all() and np.isfinite(other).all()):
        raise WavemendError("some embeddings are NaN or infinite; check the audio they came from")
    rows, dimension = min(len(reference), len(other)), reference.shape[1]
    if rows <= dimension:
        warn_caller(
            f"too few clips for a Fréchet distance: {rows} embeddings cannot fix a covariance in "
            f"{dimension} dimensions, so the figure is unreliable; evaluate more or longer items"
        )
