defaults:
  - base
  - _self_

shop: null  # a shop's folder; without one, the page offers the shops that it knows
share: false  # also serve phones on the shop's own network, through a secret link
address: null  # this machine's address on that network, if it has several
port: 0  # 0 takes a free one: 8574 if it can, so that the address stays the same
browser: true  # open the page in your browser
