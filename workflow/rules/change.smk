rule change:
    input:
        plan.summaries("change"),


rule change_test:
    """Bootstrap one subject's change between two sessions."""
    input:
        lambda wildcards: expand(
            layout.REGIONS, scan=plan.setting("change_test", "scans", scan=wildcards.scan)
        ),
    output:
        layout.CHANGE_STATE,
        layout.CHANGE_TABLE,
    log:
        "logs/change_test/{scan}.log",
    params:
        **plan.params("change_test"),
    threads: plan.threads("change_test")
    resources:
        **plan.resources("change_test"),
    conda:
        plan.environment("change_test")
    shell:
        STEP


rule change_cohort:
    """Summarise the subjects' changes."""
    input:
        expand(
            [layout.CHANGE_STATE, layout.CHANGE_TABLE],
            scan=plan.values("change_test", "scan"),
        ),
    output:
        layout.CHANGE_COHORT,
        layout.CHANGE_SUMMARY,
    log:
        "logs/change_cohort.log",
    params:
        **plan.params("change_cohort"),
    threads: plan.threads("change_cohort")
    resources:
        **plan.resources("change_cohort"),
    conda:
        plan.environment("change_cohort")
    shell:
        STEP
