#!/bin/sh
# status.sh [pbs|slurm] JOB prints running, success or failed. For another scheduler, add a function.
#
# A job that the scheduler has forgotten counts as a success: Snakemake then looks for its output,
# and submits it again if there is none. While the scheduler does not answer, a job is running.

pbs() {
  answer=$(qstat -f "$1" 2>&1)
  case $answer in *"has finished"*) answer=$(qstat -x -f "$1" 2>&1) ;; esac
  if says 'job_state = [CFX]$'; then
    if says 'exit_status = 0$'; then echo success; else echo failed; fi
  elif says 'unknown job'; then
    echo success
  else
    says 'job_state = ' || echo "$answer" >&2
    echo running
  fi
}

slurm() {
  job=${1##* }  # from "Submitted batch job 7" or "7;cluster"
  answer=$(squeue --noheader --states all --format %T --jobs "${job%%;*}" 2>&1)
  if [ -z "$answer" ] || says '^COMPLETED$|invalid job id'; then
    echo success
  elif says '^(BOOT_FAIL|CANCELLED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)'; then
    echo failed
  else
    says '^[A-Z_]+$' || echo "$answer" >&2
    echo running
  fi
}

says() { printf '%s\n' "$answer" | grep -Eiq "$1"; }
has() { command -v "$1" >/dev/null; }

if [ $# -eq 2 ]; then
  "$1" "$2"
elif has qstat; then
  pbs "$1"
elif has squeue; then
  slurm "$1"
else
  echo "Neither qstat nor squeue was found. Set cluster-generic-status-cmd for your scheduler." >&2
  exit 1
fi
