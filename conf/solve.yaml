defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
policy: kcdp  # or a rule such as early, for its best orders; or auto, for a large product
