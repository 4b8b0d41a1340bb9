"""The papers' simulation studies. Run them with `linkwise validate`."""


include: "rules/common.smk"


plan = open_plan(workflow, config, validation=True)


rule all:
    default_target: True
    input:
        expand(layout.VALIDATION_TABLE, table=plan.values("validation_tables", "table")),
        [layout.VALIDATION_COHORT] if "validation_cohort" in plan.rules else [],


include: "rules/validation.smk"
