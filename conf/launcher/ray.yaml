# @package _global_
# A Ray of its own on this machine, a point on each core.
defaults:
  - override /hydra/launcher: ray
hydra:
  launcher:
    ray:
      init: {address: local, include_dashboard: false, object_store_memory: 100000000}
      remote: {num_cpus: 1}
