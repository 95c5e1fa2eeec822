# Sees the audio around a gap and diffuses only what is unknown. These sizes suit one CPU core.
_target_: wavemend.diffusion.conditional.ConditionalDenoiser
rate: 44100
length: 32768 # 0.74 s, of which up to half is filled at once
order: 2048 # of the linear predictor that drafts the gap
bands: 160
frames: 64
corner_hz: 400.0 # bands are constant-Q above this
# One entry for each level of the U-Net, the finest first.
widths: [32, 64, 96, 144]
depths: [1, 1, 1, 2]
