# Snakemake loads this on every run, and adds any --profile to it.
keep-going: true
scheduler: greedy
# Results appear atomically and are named by their content, so after a kill nothing needs
# unlocking or cleaning up.
nolock: true
rerun-incomplete: true
