defaults:
  - _self_
  - launcher: null

engine: simpy  # simpy, fast (compiled; the same customers and ledger) or exact (expectations)
run:
  seed: 0
  replications: 1000
  days: 364  # counted days of a steady state
  warmup: 28  # days before those
  keep_paths: 1000  # paths whose daily rows are kept
  workers: null  # null uses every core
solver:
  pruning: certified  # certified, none or published
  max_memory_gb: 4.0
  max_seconds: 60.0  # auto and the rules solve exactly only within this estimate
  tolerance: 1.0e-06
  max_iterations: 20000
  threads: null  # null uses every core
  policy_dir: cache  # where policies are saved: cache, a folder, or null for nowhere

hydra:
  run:
    dir: outputs/${hydra.job.name}/${now:%Y-%m-%d_%H-%M-%S}
  sweep:
    dir: outputs/${hydra.job.name}/${now:%Y-%m-%d_%H-%M-%S}_sweep
  output_subdir: null
