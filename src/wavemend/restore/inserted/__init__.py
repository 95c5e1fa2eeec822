"""Stretches that do not belong, such as the silence of a stall, which are cut out."""
