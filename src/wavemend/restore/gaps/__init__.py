"""Samples that are lost: marked gaps, dropouts, NaN."""
