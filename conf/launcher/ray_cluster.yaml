# @package _global_
# A running Ray cluster. Every node must see hydra.sweep.dir at the same path.
defaults:
  - override /hydra/launcher: ray
hydra:
  launcher:
    ray:
      # A running cluster refuses the size that Hydra would otherwise pass.
      init: {address: auto, object_store_memory: null}
      remote: {num_cpus: 1}
