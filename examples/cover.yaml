_target_: cover.Cover
level: 26  # units of all products, on hand and on order
