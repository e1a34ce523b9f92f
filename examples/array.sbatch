#!/usr/bin/env bash
#SBATCH --job-name=cns
#SBATCH --array=1-10
#SBATCH --cpus-per-task=1
#SBATCH --open-mode=append
#
# One Slurm job array for two uses. Each task needs `cns` on its PATH, and FOLDER on a disk that all nodes share.
#
#   sbatch array.sbatch eval FOLDER [flags]    Each task runs one shard. Then: cns eval --merge FOLDER
#   sbatch array.sbatch train FOLDER [flags]   Each task trains with its number as the seed.
#
# A task that is requeued, or submitted again, goes on where it stopped.
set -euo pipefail
shopt -s nullglob

fail() {
  echo "error: $*" >&2
  exit 2
}

[[ $# -ge 2 && $1 =~ ^(eval|train)$ && $2 != -* ]] || fail "Usage: sbatch array.sbatch eval|train FOLDER [flags]"
[[ -n ${SLURM_ARRAY_TASK_ID:-} ]] || fail "This is a job array. Submit it with sbatch."
command=$1
folder=$2
shift 2
task=$SLURM_ARRAY_TASK_ID
# Without this, cns would take all of the node's cores where Slurm does not confine a task.
workers=${SLURM_CPUS_PER_TASK:-1}

if [[ $command == eval ]]; then
  count=$SLURM_ARRAY_TASK_COUNT
  ((SLURM_ARRAY_TASK_MAX - SLURM_ARRAY_TASK_MIN + 1 == count)) || fail "Shards need a whole range, such as --array=1-10."
  shard=$((task - SLURM_ARRAY_TASK_MIN + 1))
  exec cns eval "$@" --workers "$workers" --shard "$shard/$count" --out "$folder/$shard-of-$count.jsonl"
fi

name=seed-$task
mkdir -p "$folder"
saved=("$folder"/checkpoints/*_"$name"/checkpoint_last.safetensors)
if ((${#saved[@]} > 0)); then
  earlier_flags=$(<"$folder/$name.flags")
  [[ $earlier_flags == "$*" ]] || fail "$folder holds $name of another sweep ($earlier_flags). Name another folder."
  [[ ! -e $folder/$name.json ]] || exit 0
  set -- "$@" --resume "${saved[-1]}"
else
  echo "$*" >"$folder/$name.flags"
fi

trap : TERM # wait while cns saves its checkpoint
cns train "$@" --workers "$workers" --seed "$task" --name "$name" \
  --checkpoint-dir "$folder/checkpoints" --log-dir "$folder/logs" --json >"$folder/$name.partial"
mv "$folder/$name.partial" "$folder/$name.json"
