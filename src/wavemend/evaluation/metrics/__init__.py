"""Scores of restored audio against the original. docs/metrics.md gives every convention."""

from wavemend.dsp.sdr import sdr
from wavemend.evaluation.metrics.distances import lsd
from wavemend.evaluation.metrics.frechet import frechet_distance
from wavemend.evaluation.metrics.opinion import mos

__all__ = ["frechet_distance", "lsd", "mos", "sdr"]
