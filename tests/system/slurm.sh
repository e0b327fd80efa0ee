#!/usr/bin/env bash
# Runs a study through a real one-node Slurm, as root. Needs Debian's slurmctld, slurmd,
# slurm-client, munge and iproute2, and `make setup`.
#
# The daemons and every client live in a network namespace that has only loopback. The Slurm plugin
# calls scontrol whenever Snakemake starts, so it gets an environment that is used only in there.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if [ $# -eq 0 ]; then
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  chmod 755 "$scratch"
  cd "$root"
  .venv/bin/uv venv -q --python .venv/bin/python "$scratch/environment"
  .venv/bin/uv pip install -q --compile-bytecode --python "$scratch/environment" \
    -c constraints.txt ".[slurm,cluster]"
  unshare --net --mount "$root/tests/system/slurm.sh" "$scratch"
  exit
fi

scratch=$1
host=$(hostname -s)
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # name resolution wants an address besides 127.0.0.1
mkdir -p "$scratch"/{etc,munge,state,spool}
cat >"$scratch/etc/slurm.conf" <<END
ClusterName=pcpt
SlurmctldHost=$host(127.0.0.1)
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=4000
PartitionName=all Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmdParameters=config_overrides
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$scratch/munge/socket
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
ReturnToService=2
MinJobAge=600
END
# The plugin strips SLURM_CONF from jobs. This mount is seen only in the namespace.
mount --bind "$scratch/etc" /etc/slurm

stop() {
  scancel --partition all 2>/dev/null || true
  for file in "$scratch"/{slurmd,slurmctld,munge/munged}.pid; do
    [ ! -s "$file" ] || kill "$(cat "$file")" || true
  done
  sleep 2
}
trap stop EXIT
mungekey --create --keyfile "$scratch/munge/key"
munged --force --socket "$scratch/munge/socket" --key-file "$scratch/munge/key" \
  --pid-file "$scratch/munge/munged.pid" --log-file "$scratch/munge/log" --seed-file "$scratch/munge/seed"
slurmctld
slurmd

cd "$scratch"
timeout -k 20 900 environment/bin/python "$root/tests/system/on_slurm.py" "$root"
