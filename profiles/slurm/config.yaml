# Every job on CPU nodes. The account and partition go in the study's config, under `cluster`.
executor: slurm
jobs: 200
retries: 2
keep-going: true
latency-wait: 60
