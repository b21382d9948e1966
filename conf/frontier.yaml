defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
policy: auto  # finds each point of the frontier
policies: [no_markdown, complete, early, delayed]  # fixed rules to place beside it
engine: auto  # exact where the policies are solved exactly, else fast
target:
  waste_cut: 0.5  # the share of waste to cut, or null for no target
  fill_rate: null  # such as 0.97: the share of demand to serve. It replaces the waste target
frontier:
  prices: null  # prices on a wasted unit; null suits them to the scenario
  alphas: null  # the paper's weights on revenue; null is 0 to 1
