_target_: wavemend.methods.sinusoidal.Sinusoidal
window_ms: 50.0    # longer for steady music, shorter for music that changes quickly
context_ms: 400.0
partials: 60       # at most, on each side
trajectory: dft    # dft, lsar or lpc
joint: true        # one pitch contour for all partials
partials_only: false
residual:          # the defaults of multiband_lsar
  _target_: wavemend.methods.multiband.MultibandLSAR
  window_ms: 50.0
  order: 20
  context_frames: 38
  rounds: 3
  top_up: noise
