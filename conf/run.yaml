defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file

# A name or a YAML file, as in policy=early. Its own keys are set as policy.discount=0.2.
# The default is solved exactly where that fits; elsewhere it is tuned, and shown as `tuned`.
policy: {policy: auto, name: kcdp}
target:
  fill_rate: null  # such as 0.97: the share of demand that the policy is steered to serve
