defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
# Two policies: today's, then the new one. null is [practice, simple], or without a practice,
# [no_markdown, simple].
policies: null
engine: auto  # pilots are always simulated, by the fast engine
power: 0.8  # the chance of seeing a true difference
level: 0.05  # the chance of a false alarm, two-sided
