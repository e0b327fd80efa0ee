rule analyse:
    """Increments, orders, limits and bands."""
    input:
        graph.of_analysis(),
    output:
        summary="reports/{study}/summary.json",
    log:
        "logs/{study}/analyse.log",
    localrule: True
    conda:
        no_environment
    resources:
        latency_seconds=latency_seconds,
    params:
        job=JOB,
        file=graph.study_file,
    shell:
        "{params.job} analyse {params.file:q} {output.summary:q} {resources.latency_seconds}"
        " 2>&1 | tee {log:q}"


rule render:
    """Write the whole report. Which files it has is known only then: see report_file."""
    input:
        summary=graph.of_this_study("reports/{study}/summary.json"),
    output:
        html=report(
            "reports/{study}/report.html",
            caption="../report/report.rst",
            category="{study}",
            subcategory="Report",
        ),
        tex="reports/{study}/report.tex",
        # Copies for --report, since Snakemake empties a folder that is an output.
        tables=report(
            directory("results/.jobs/{study}.bundle/tables"),
            patterns=["{table}.csv"],
            caption="../report/table.rst",
            category="{study}",
            subcategory="Tables",
        ),
        figures=report(
            directory("results/.jobs/{study}.bundle/figures"),
            patterns=["{figure}.png"],
            caption="../report/figure.rst",
            category="{study}",
            subcategory="Figures",
        ),
    log:
        "logs/{study}/render.log",
    localrule: True
    conda:
        no_environment
    params:
        job=JOB,
    shell:
        "{params.job} render {input.summary:q} 2>&1 | tee {log:q}"


rule verdict:
    """Fail on a failed run or a missed expectation, once the report is written."""
    input:
        summary=graph.of_this_study("reports/{study}/summary.json"),
        html="reports/{study}/report.html",
    output:
        receipt="results/.jobs/{study}.passed",
    log:
        "logs/{study}/verdict.log",
    localrule: True
    conda:
        no_environment
    params:
        job=JOB,
    shell:
        "{params.job} verdict {input.summary:q} {output.receipt:q} 2>&1 | tee {log:q}"


rule report_file:
    """Hand other rules one file that render wrote. With update, Snakemake leaves it in place."""
    input:
        graph.of_report_file(),
    output:
        update("reports/{study}/{file}"),
    log:
        "logs/{study}/files/{file}.log",
    wildcard_constraints:
        file=r"(?:tables|figures)/[^/.][^/]*|[^/]+\.nc|macros\.tex",
    localrule: True
    conda:
        no_environment
    params:
        job=JOB,
    shell:
        "test -e {output:q} ||"
        " {params.job} missing {wildcards.study:q} {wildcards.file:q} 2>&1 | tee {log:q}"


rule report_folder:
    """Hand other rules all tables, or all figures."""
    input:
        graph.of_this_study("results/.jobs/{study}.passed"),
    output:
        update(directory("reports/{study}/{folder}")),
    log:
        "logs/{study}/{folder}.log",
    wildcard_constraints:
        folder="tables|figures",
    localrule: True
    conda:
        no_environment
    shell:
        "mkdir -p {output:q} 2>{log:q}"


rule typeset:
    input:
        tex=graph.of_this_study("reports/{study}/report.tex"),
    output:
        "reports/{study}/report.pdf",
    log:
        "logs/{study}/typeset.log",
    localrule: True
    conda:
        no_environment
    params:
        job=JOB,
    shell:
        "{params.job} pdf {input.tex:q} >{log:q}"
