#!/usr/bin/env bash
# A Slurm cluster of one node, with its state in the folder $1. Its daemons listen on every address, so run it only in
# a network namespace of its own. A PID namespace ends them with this script.
set -euo pipefail
folder=$1

ip link set lo up
ip addr add 127.0.0.2/8 dev lo # Slurm resolves no address while loopback has only its usual one
hostname localhost

mkdir -p "$folder/state" "$folder/spool"
(umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
cat >"$folder/slurm.conf" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.sock
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
MailProg=/bin/true
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END

munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.sock" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" &
until [[ -S $folder/munge.sock ]]; do sleep 0.1; done
export SLURM_CONF=$folder/slurm.conf
slurmctld -D -c &
slurmd -D -N localhost &
wait -n
