#!/bin/bash
# Tries scripts/archive.sbatch on a real SLURM: two shards of two jobs, of which one is cancelled and
# submitted again. With the project's environment active:
#
#   scripts/slurm/with_cluster.sh scripts/slurm/archive_trial.sh
set -euo pipefail

repository=$(realpath "$(dirname "$0")/../..")
cd "$(mktemp -d)"
echo "The jobs' logs are in $PWD"

fail() { echo "FAILED: $*" >&2; exit 1; }

tapes='my $(tapes)'
command=(restore "$tapes" -o restored --report restored.html)
submit() {
    sbatch --parsable --cpus-per-task=2 --mem-per-cpu=0 "$@" \
        "$repository/scripts/archive.sbatch" "${command[@]}"
}

# await DESCRIPTION CONDITION...
await() {
    for _ in $(seq 4000); do
        "${@:2}" && echo "ok: $1" && return
        sleep 0.3
    done
    fail "$1: not within twenty minutes"
}

queue_is_empty() { [ -z "$(squeue --noheader)" ]; }
has_written() { grep -qs "wrote" "slurm-${job}_$1.out" || queue_is_empty; }
count_outputs() { find restored -name '[!.]*.wav' | wc -l; }

python - "$tapes" <<'END'
import sys
from pathlib import Path

import soundfile as sf

from wavemend.data.music import generate_piece

rate, folder = 16_000, Path(sys.argv[1])
music = generate_piece(0, seconds=10, rate=rate).T
folder.mkdir()
for number in range(1, 9):
    take = music[number * rate :][:rate].copy()
    take[rate // 2 :][: 40 * number] = 0
    sf.write(folder / f"tape {number}.wav", take, rate, "PCM_24")
END

job=$(submit --array=1-2)
await "shard 1 has written a file" has_written 1
scancel --signal=KILL --full "${job}_1"
await "shard 1 is cancelled, and shard 2 ends" queue_is_empty
[ "$(count_outputs)" -lt 8 ] || fail "shard 1 ended before it could be cancelled"
echo "ok: $(count_outputs) of 8 files are done"

SHARDS=2 submit --array=1 --wait >/dev/null || fail "shard 1 failed when it went on"
[ -z "$(find . -name '.wavemend-*')" ] || fail "a partial file was left"
echo "ok: shard 1 went on, and no partial file is left"

mkdir sharded
mv restored* sharded
OMP_NUM_THREADS=1 wavemend "${command[@]}" --quiet
diff -r restored sharded/restored || fail "the outputs are not those of one job"
diff -r restored-pages sharded/restored-pages && cmp restored.html sharded/restored.html ||
    fail "the report is not that of one job"
echo "ok: the outputs and the report have the bytes of one job's"
