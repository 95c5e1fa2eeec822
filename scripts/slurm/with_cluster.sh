#!/bin/bash
# Runs a command beside a one-node SLURM cluster on 127.0.0.1, which is stopped afterwards:
#
#   scripts/slurm/with_cluster.sh scripts/slurm/requeue_trial.sh
#   scripts/slurm/with_cluster.sh bash
#
# It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. The cluster has its own
# key, ports and folder, so it leaves any installed one alone. Its node claims 4 CPUs and no GPU.
set -euo pipefail

fail() { echo "error: $*" >&2; exit 2; }

PATH=$PATH:/usr/sbin
[ $# -gt 0 ] || fail "give the command to run, such as scripts/slurm/requeue_trial.sh"
[ "$(id -u)" -eq 0 ] || fail "the cluster's daemons need root"
for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null ||
        fail "$program is missing; install slurmctld, slurmd, slurm-client and munge"
done

# The daemons listen at the host name's address. This name holds for these processes alone.
if [ "$(hostname)" != localhost ]; then
    exec unshare --uts bash -c 'hostname localhost && exec "$@"' - "$0" "$@"
fi

folder=$(mktemp -d)
chmod 755 "$folder"  # munged insists on it.
export SLURM_CONF=$folder/slurm.conf
daemons=()

write_configuration() {
    local port=${CLUSTER_PORT:-16817}
    cat >"$SLURM_CONF" <<END
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$((port + 1))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
# A requeued job waits for its credential to expire, by default for two minutes.
AuthInfo=socket=$folder/munge.socket,cred_expire=20
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
GresTypes=gpu
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=trial Nodes=localhost Default=YES
END
}

start_daemon() {
    "$@" >"$folder/$1.log" 2>&1 &
    daemons+=($!)
}

# Whether a condition comes true within a minute.
await() {
    for _ in $(seq 60); do
        "$@" && return
        sleep 1
    done
    return 1
}

node_is_idle() { [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }
queue_is_empty() { [ -z "$(squeue --noheader 2>/dev/null)" ]; }

start_cluster() {
    write_configuration
    mkdir "$folder/state" "$folder/spool"
    (umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
    start_daemon munged --foreground --socket="$folder/munge.socket" \
        --key-file="$folder/munge.key" --pid-file="$folder/munged.pid" --seed-file="$folder/seed"
    if await test -S "$folder/munge.socket"; then
        start_daemon slurmctld -D
        start_daemon slurmd -D
        await node_is_idle && return
    fi
    tail "$folder"/*.log >&2
    fail "the cluster did not start; if its ports are taken, set CLUSTER_PORT"
}

stop_cluster() {
    set +e
    scancel --partition=trial 2>/dev/null
    await queue_is_empty
    kill "${daemons[@]}"
    wait
    rm -rf "$folder"
}

trap stop_cluster EXIT
start_cluster
"$@"
