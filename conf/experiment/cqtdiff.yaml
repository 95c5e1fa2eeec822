# @package _global_
# The objective evaluation of Moliner and Välimäki (Fig. 5), with PEAQ in place of PEMO-Q.
defaults:
  - /sampler@_global_.sampler: paper
  - override /data: musicnet
  - override /task: inpaint

_target_: null  # the key marks an experiment as eval.py's
checkpoint: musicnet
methods:
  # The authors' fade is 100 samples at 44.1 kHz.
  - {method: diffusion, precision: float32, fade_ms: 2.27, match_spectrum: never}
  - lpc
  - {label: A-SPAIN-L, method: spain, variant: learned, redundancy: 1}
items: 60
seconds: 4.1765
gaps: 4
gap_ms: [25, 50, 75, 100, 125, 150, 175, 200, 225, 250, 275, 300]
metrics: [snr_missing, lsd, peaq, fd_mel]  # the paper's fad needs VGGish's weights
