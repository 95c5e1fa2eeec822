# Options of lightning.Trainer. Those not listed have Lightning's defaults, and can be set too.
defaults:
  - lightning_defaults
  - _self_

accelerator: auto        # cuda if there is one, otherwise cpu
# One, unless torchrun or srun has started more. trainer=ddp takes every GPU.
devices: ${oc.decode:${oc.env:LOCAL_WORLD_SIZE,${oc.env:SLURM_NTASKS_PER_NODE,1}}}
max_steps: 50000
max_time: null           # DD:HH:MM:SS
val_check_interval: 250  # in batches
log_every_n_steps: 10
accumulate_grad_batches: 1
gradient_clip_val: 1.0
precision: auto          # bf16-mixed or 16-mixed on CUDA, otherwise 32-true
enable_model_summary: false

# What an endless stream of segments needs.
check_val_every_n_epoch: null
reload_dataloaders_every_n_epochs: 1
use_distributed_sampler: false
num_sanity_val_steps: -1  # a full validation at step 0, to compare with
inference_mode: false     # inpainting examples takes gradients through the validated network
