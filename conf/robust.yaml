defaults:
  - base
  - _self_

scenario: paper  # a built-in name, or the path of your YAML file
policies:  # each is made for the scenario as stated, and then run in every world
  - {policy: auto, name: kcdp}
  - no_markdown
  - complete
  - early
  - delayed
engine: auto  # exact where the policies allow it, else fast

# What is in doubt goes in the scenario's file or on the line, each key with its lowest and highest
# value: 'uncertain={markdown.appeal:[0.7,1]}'. Without it, whatever was assumed or fitted is varied.
worlds: 100  # run again with the same hydra.run.dir to resume, or to add more
parallel:
  backend: local  # or ray, with the ray extra
  workers: null  # null uses every core once the work is long enough
  address: null  # of a Ray cluster; null starts Ray on this machine
