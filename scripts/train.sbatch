#!/bin/bash
# Training on a SLURM cluster. From the repository, with its environment active:
#
#   sbatch scripts/train.sbatch experiment=paper batch_size=1
#   sbatch --nodes=2 scripts/train.sbatch data=musicnet
#
#SBATCH --job-name=wavemend
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=6
#SBATCH --mem=128G
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@600
#SBATCH --requeue
#SBATCH --open-mode=append

# On SIGUSR1, ten minutes before the time limit, train.py saves and its first rank exits with 75.
# That rank requeues the job itself, because srun would take its status for a failure.
run_rank() {
    trap : USR1 TERM  # Every process gets these, and this shell has to outlive train.py.
    python train.py trainer=slurm "$@"
    local status=$?
    if [ "$status" -eq 75 ]; then
        exec scontrol requeue "$SLURM_JOB_ID"
    fi
    exit "$status"
}

# One failed rank ends the job. The others would wait for it, holding their GPUs.
srun --kill-on-bad-exit=1 bash -c "$(declare -f run_rank)"'; run_rank "$@"' rank "$@"
