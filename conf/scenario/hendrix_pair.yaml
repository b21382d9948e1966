base: hendrix
description: >-
  The first two-product case of Hendrix et al. (2019): half of those who miss B take A instead.
products:
  A: {}
  B: {customers: {second_choice: {A: 0.5}}}
policies: [{policy: auto, name: kcdp}, together, separate]
