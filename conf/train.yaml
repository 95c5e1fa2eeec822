defaults:
  - data: demo
  - model: small  # but paper for musicnet or maestro on a GPU, and a resumed run's own
  - trainer: default
  - logger: wandb
  - _self_
  # Where a data set, a model or a trainer needs other settings than those below.
  - optional recipe/data: ${data}
  - optional recipe/model: ${model}
  - optional recipe/trainer: ${trainer}
  - experiment: null

seed: 0
checkpoint: null  # a model to fine-tune: a file, musicnet or maestro
resume: null      # a last.ckpt to continue from; null is the one in the run's folder, if any
checkpoint_every_n_steps: 250

batch_size: 4  # on each device
workers: 2     # processes that read audio for each device; 0 reads in the training process
normalize: true  # bring each segment to the model's level, sigma_data
compile: false      # torch.compile the steps between convolutions; for GPUs, slower on a CPU
save_memory: false  # recompute activations in the backward pass instead of keeping them

noise:  # training levels: Eq. 8 at a uniform position
  sigma_max: 10.0
  sigma_min: 1.0e-5
  rho: 10.0

optimizer:
  kind: adam  # or muon
  learning_rate: 1.0e-3
  warmup_steps: 50
  decay_share: 0.0  # the last share of trainer.max_steps, over which the rate falls to zero
  ema_decay: 0.9999

validation:
  segments: 8
  sigmas: [0.001, 0.01, 0.03, 0.1, 1.0]

examples:  # validation segments, inpainted for W&B
  count: 2
  every_n_steps: 2000  # and at the end
  gap_ms: 100.0
  sampler_steps: 10
