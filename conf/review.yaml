defaults:
  - base
  - _self_

shop: ???  # the folder that holds the shop's book
days: 7
date: null  # the last day to review; null is the last that has sales

only:
  item: null  # a code or a name, or a list of them
  store: null
