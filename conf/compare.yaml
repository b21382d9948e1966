defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file

# Names or YAML files, as in policies=[kcdp,early,mine.yaml]. A policy's own keys are set as
# policies.early.discount=0.2. The first default is solved exactly where that fits; elsewhere it
# is tuned, and shown as `tuned`.
policies:
  - {policy: auto, name: kcdp}
  - no_markdown
  - complete
  - early
  - delayed
baseline: null  # what differences are taken against; null is practice, no_markdown or the last
target:
  fill_rate: null  # such as 0.97: the share of demand that each policy is steered to serve
  waste_cut: null  # such as 0.5: advise the cheapest way to waste this share less than the baseline
