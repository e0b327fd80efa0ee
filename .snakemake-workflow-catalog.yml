usage:
  mandatory-flags:
    desc: Install pcpt with pip into the environment that holds Snakemake.
    flags: ""
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
