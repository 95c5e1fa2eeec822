#!/bin/bash
# Tries scripts/train.sbatch on a real SLURM, with a tiny model on two CPU ranks. With the project's
# environment active:
#
#   scripts/slurm/with_cluster.sh scripts/slurm/requeue_trial.sh
set -euo pipefail

repository=$(realpath "$(dirname "$0")/../..")
cd "$(mktemp -d)"
ln -s "$repository/train.py" .
echo "The jobs' logs are in $PWD"

fail() { echo "FAILED: $*" >&2; exit 1; }

submit() {
    sbatch --parsable --ntasks-per-node=2 --gpus-per-node=0 --cpus-per-task=1 --mem=0 \
        "$repository/scripts/train.sbatch" \
        model.rate=8000 model.length=2048 model.bins_per_octave=4 model.embedding_size=8 \
        'model.widths=[8,8]' 'model.depths=[1,1]' data.seconds=2 data.pieces.train=2 workers=1 \
        logger=csv trainer.accelerator=cpu trainer.max_steps=-1 trainer.log_every_n_steps=1 "$@"
}

# await DESCRIPTION CONDITION...
await() {
    for _ in $(seq 600); do
        local state
        state=$(squeue --noheader --states=all --jobs="$job" --format=%T)
        "${@:2}" && echo "ok: $1" && return
        [[ $state != @(FAILED|COMPLETED|CANCELLED) ]] || fail "$1: the job is $state"
        sleep 1
    done
    fail "$1: not within ten minutes"
}

job_has() { [[ $(scontrol show job "$job") == *"$1"* ]]; }
logged_steps() {
    [ -f "$1" ] && awk -F, '
        NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; loss = column["train/loss"]; next }
        loss && $loss != "" { print $column["step"] }' "$1"
}
is_training() { [ -n "$(logged_steps "$run/metrics.csv")" ]; }

job=$(submit)
run=outputs/train/slurm-$job
await "the job trains" is_training
scancel --signal=USR1 "$job"  # What --signal sends before the time limit.
await "SIGUSR1 requeues it" job_has Restarts=1
await "it starts again" test -f "$run/metrics-1.csv"
await "it trains on" is_training
scancel --signal=TERM "$job"
await "SIGTERM ends it in good order" job_has JobState=COMPLETED

steps=$(logged_steps "$run/metrics-1.csv" && logged_steps "$run/metrics.csv")
last=$(tail -n 1 <<<"$steps")
[ "$steps" = "$(seq "$last")" ] || fail "steps were skipped or repeated"
grep -q "Saved step $last," "slurm-$job.out" || fail "step $last was not saved"
echo "ok: each of $last steps was taken once, and the last is saved"
if grep -E $'\r|%\\||step/s|Warning' "slurm-$job.out"; then
    fail "the log has a progress bar or a warning"
fi
echo "ok: the log has no progress bar and no warning"

# Rank 0 refuses a batch of 0, and rank 1 would wait half an hour to meet it.
job=$(submit 'batch_size="${oc.decode:${oc.env:SLURM_PROCID}}"')
await "one failed rank ends a job" job_has JobState=FAILED
grep -q "batch_size must be" "slurm-$job.out" || fail "the job failed for another reason"
