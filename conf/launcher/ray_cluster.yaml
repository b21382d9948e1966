# @package _global_
# A running Ray cluster. Every node must see hydra.sweep.dir at the same path.
defaults:
  - override /hydra/launcher: ray
hydra:
  launcher:
    ray:
      init: {address: auto}
      remote: {num_cpus: 1}
