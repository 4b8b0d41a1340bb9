# Heavy jobs on GPU nodes, the rest on CPU nodes. The account and both partitions go in the
# study's config, under `cluster`.
executor: slurm
jobs: 200
retries: 2
keep-going: true
latency-wait: 60
# The most GPUs to hold at once. Declaring them is what makes `device: auto` ask for one.
resources:
  gpu: 32
