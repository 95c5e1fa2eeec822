#!/bin/bash
# Works through a folder on a SLURM cluster, with a shard for each task of an array. With wavemend
# on the PATH, give it the command that one machine would run:
#
#   sbatch scripts/archive.sbatch restore tapes -o restored --report restored.html
#   sbatch --array=1-100%20 scripts/archive.sbatch scan tapes --report scan.json
#
# To go on after a kill or the time limit, submit the same line again. To repeat only some tasks,
# say how many there were: SHARDS=8 sbatch --array=3,5 scripts/archive.sbatch ...
#
#SBATCH --job-name=wavemend
#SBATCH --array=1-8
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

fail() { echo "error: $*" >&2; exit 2; }

[ $# -gt 0 ] || fail "give wavemend's arguments, such as: restore tapes -o restored"
[ -n "${SLURM_ARRAY_TASK_ID:-}" ] || fail "submit this script with sbatch"
if [ -z "${SHARDS:-}" ]; then
    SHARDS=$SLURM_ARRAY_TASK_COUNT
    [ "$SLURM_ARRAY_TASK_MIN-$SLURM_ARRAY_TASK_MAX" = "1-$SHARDS" ] ||
        fail "number the tasks from 1 with none left out, or set SHARDS to the number of shards"
fi

# A file for each CPU is quicker than several threads for each file.
export OMP_NUM_THREADS=1
exec wavemend "$1" --shard "$SLURM_ARRAY_TASK_ID/$SHARDS" --jobs "${SLURM_CPUS_PER_TASK:-1}" \
    --skip-existing "${@:2}"
