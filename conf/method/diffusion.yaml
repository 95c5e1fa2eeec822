# Fills gaps, clipped peaks and missing bands with audio from a diffusion model.
defaults:
  - /sampler@_global_.sampler: fast
  - _self_

_target_: wavemend.methods.diffusion.Diffusion
checkpoint: null # a .safetensors, .ckpt or .pt file; null is conditional for gaps and small for the rest
conditional: # for a model that sees the context; null leaves gaps to the small model too
  _target_: wavemend.methods.diffusion.ConditionalSampler
  steps: 2 # more give more varied fills, which score no better
  temperature: 0.9 # 0 gives the model's best guess, which sounds dull
  search_seconds: 30.0 # on each side, for passages like the one around the gap
# From here to guide_weight: for unconditional models, as in CQT-Diff+.
sampler: ${sampler}
fade_ms: 1.0 # of the data consistency mask, beside each gap
match_spectrum: auto # hold a gap's fill to its context's spectrum: always, never, or auto (small models)
start_from: null # a method, such as lpc, whose result the sampler starts from
start_sigma: 0.05 # the noise added to that result, where the music's level is 0.063
guide_by: null # a method whose result guidance also pulls towards
guide_weight: 0.5 # what a sample of that result counts for, where an intact one counts 1
batch_seconds: 3.0 # of windows that the network takes at once; at least one
precision: auto # float32 or bfloat16; auto is bfloat16 for large models where the hardware has it
compile: false # torch.compile the steps between convolutions; for GPUs, slower on a CPU
save_memory: false # recompute activations in the backward pass instead of keeping them
