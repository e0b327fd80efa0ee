# For any scheduler; needs pcpt[cluster]. The commands are for PBS. Copy this folder and edit them,
# or override them on the command line. runtime is in minutes. Timed runs get a node of their own.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb -l walltime={resources.runtime}:00
  $(case {rule} in (*time_runs) echo -l place=excl;; esac)
cluster-generic-status-cmd: status.sh  # notices a job that the scheduler has killed
cluster-generic-cancel-cmd: qdel
jobs: 100
local-cores: 2
latency-wait: 60  # a shared file system may show a new file late
