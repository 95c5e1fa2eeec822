"""What the networks are shown: logarithms of ratios, so that the level of a recording is no clue.

Every number in this folder is the size of a view, and none is a threshold. The shipped weights were
fitted to them, so a change needs new weights and a new format version.
"""
