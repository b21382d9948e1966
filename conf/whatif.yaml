defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
policy: auto  # today's policy, and the one found anew after the change
engine: auto  # exact where the policies are solved exactly, else fast

# demand_surge, dearer_supplier, waste_tax, longer_life, unreliable_supplier, short_dated, or the
# path of your YAML file.
# Single keys change as in +change.costs.waste=2, +change.customers.arrivals=+30% or
# +change.product.shelf_life.plus=1. In a range, +change.drop=NAME drops a product. With no
# change, the main assumptions are varied in turn.
change: null
tornado:
  keys: null  # the assumptions to vary; null takes the main ones
  swing: 0.2  # how far each moves either way
  adapt: null  # whether each side gets a new policy; null is yes, unless that needs tuning
