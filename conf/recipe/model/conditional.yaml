# @package _global_
noise:  # relative to the context's level in each band, and nearly uniform in log σ
  sigma_max: 20.0
  sigma_min: 0.1
  rho: 100.0
optimizer:
  kind: muon
  learning_rate: 2.0e-3
  decay_share: 0.6
  ema_decay: 0.999
validation:
  sigmas: [0.3, 2.0, 1000.0]
examples:
  gap_ms: 200.0
  sampler_steps: 2
