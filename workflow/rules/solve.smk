checkpoint await_inputs:
    """Hold back the plan of a study until other rules have made the files that it reads."""
    input:
        graph.awaited_files,
    output:
        touch("results/.jobs/inputs/{files}.made"),
    localrule: True


rule solve:
    """Solve a batch of runs, each into results/<key>.nc."""
    input:
        batch="results/.jobs/solve/{batch}.json",
    output:
        receipt="results/.jobs/solve/{batch}.done",
    log:
        "logs/solve/{batch}.log",
    # A cluster job reads this rule too, and must not spend the retries in its own allocation.
    retries: RETRIES if graph.launch.is_main else 0
    conda:
        no_environment
    threads: lambda wildcards, input: batch_threads(input.batch)
    resources:
        mem_mb=lambda wildcards, input, attempt: batch_megabytes(input.batch, attempt),
        runtime=lambda wildcards, input, attempt: batch_minutes(input.batch, attempt),
        retries_left=lambda wildcards, attempt: RETRIES + 1 - attempt,
    params:
        job=JOB,
        checkpoint_seconds=graph.options.checkpoint_seconds,
    shell:
        "{params.job} solve {input.batch} {output.receipt} {threads} {params.checkpoint_seconds}"
        " {resources.retries_left} 2>&1 >>{log} | tee -a {log}"


use rule solve as time_runs with:
    input:
        batch="results/.jobs/timed/{batch}.json",
    output:
        receipt="results/.jobs/timed/{batch}.done",
    log:
        "logs/timed/{batch}.log",
