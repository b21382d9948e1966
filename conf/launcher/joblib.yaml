# @package _global_
# Every core of this machine, a point on each.
defaults:
  - override /hydra/launcher: joblib
