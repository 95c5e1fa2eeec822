"""Autoregressive models: fitting them, and filling gaps with them.

A model is a filter a, with a[0] = 1, whose output Σ a[k]·x[n − k] is the prediction error.
"""
