# Needs pcpt[slurm]. Add an account or a partition with
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 100
local-cores: 2
latency-wait: 60  # a shared file system may show a new file late
set-resources:
  time_runs:
    slurm_extra: "'--exclusive'"
