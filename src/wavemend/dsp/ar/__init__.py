"""Autoregressive models: fitting them, and filling gaps with them.

A model is a filter a, with a[0] = 1, whose output Σ a[k]·x[n − k] is the prediction error.

There are two least-squares fills, as there are two sizes of problem. `interpolation` solves for up
to 10⁵ samples of one signal, by FFT. `batched` solves thousands of small systems, where calls to
torch would be most of the time, with the loops of `banded`, which detectors use without torch.
"""
