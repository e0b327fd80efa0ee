# The plan renews a rule's `due` file when the rule's outputs are stale: see freshness.py.


rule analyse:
    """Increments, orders, limits and bands."""
    input:
        due="results/.jobs/{study}.analyse.due",
        receipts=lambda wildcards: plan.receipts[wildcards.study],
    output:
        summary="reports/{study}/summary.json",
    log:
        "logs/{study}/analyse.log",
    localrule: True
    conda:
        "../envs/pcpt.yaml"
    resources:
        latency_seconds=latency_seconds,
    params:
        job=JOB,
        file=lambda wildcards: plan.files[wildcards.study],
    shell:
        "{params.job} analyse {params.file:q} {output.summary:q} {resources.latency_seconds}"
        " 2>&1 | tee {log:q}"


rule render:
    input:
        due="results/.jobs/{study}.render.due",
        summary="reports/{study}/summary.json",
    output:
        html=report(
            "reports/{study}/report.html",
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
        ),
        tex="reports/{study}/report.tex",
        macros="reports/{study}/macros.tex",
        tables=report(
            directory("reports/{study}/tables"),
            patterns=["{table}.csv"],
            caption="../report/table.rst",
            category="{study}",
            subcategory="Tables",
        ),
        figures=report(
            directory("reports/{study}/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
    log:
        "logs/{study}/render.log",
    localrule: True
    conda:
        "../envs/pcpt.yaml"
    params:
        job=JOB,
    shell:
        "{params.job} render {input.summary:q} 2>&1 | tee {log:q}"


rule verdict:
    """Fail on a failed run or a missed expectation, once the report is written."""
    input:
        summary="reports/{study}/summary.json",
        html="reports/{study}/report.html",
    output:
        receipt="results/.jobs/{study}.passed",
    log:
        "logs/{study}/verdict.log",
    localrule: True
    conda:
        "../envs/pcpt.yaml"
    params:
        job=JOB,
    shell:
        "{params.job} verdict {input.summary:q} {output.receipt:q} 2>&1 | tee {log:q}"


rule typeset:
    input:
        due="results/.jobs/{study}.typeset.due",
        tex="reports/{study}/report.tex",
    output:
        "reports/{study}/report.pdf",
    log:
        "logs/{study}/typeset.log",
    localrule: True
    conda:
        "../envs/pcpt.yaml"
    params:
        job=JOB,
    shell:
        "{params.job} pdf {input.tex:q} >{log:q}"
