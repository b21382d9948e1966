defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
policy: kcdp  # or a rule such as early, for its best orders; or auto, for a large product
max_rows: 2000000  # about 100 MB; with more rows than this, policy.csv holds only a sample
