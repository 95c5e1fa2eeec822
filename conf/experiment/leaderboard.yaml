# @package _global_
# Every method that fills gaps, with its defaults.
defaults:
  - override /task: inpaint

_target_: null  # the key marks an experiment as eval.py's
methods:
  - auto
  - diffusion
  - exemplar
  - graph
  - janssen
  - lpc
  - lsar
  - multiband_lsar
  - omp
  - pitch
  - sinusoidal
  - spain
  - spline
gap_ms: [10, 50, 100, 300]
metrics: [snr, snr_missing, lsd, mos, peaq]
