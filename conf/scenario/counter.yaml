base: grocery
description: >-
  Illustrative, not fitted to data. Six baked goods that share one oven, baked each morning and
  reviewed at 17:00.
product: {shelf_life: 1}
markdown: {discounts: [0.2, 0.4], review_hours: [17]}
store: {opens: 7, closes: 19, footfall: [9, 10, 11, 7, 8, 5]}
products:
  croissant:
    product: {price: 1.6}
    costs: {order: 0.5}
    customers:
      daily_sales: [26, 24, 25, 26, 30, 40, 36]
      second_choice: {chocolate_roll: 0.4, cinnamon_bun: 0.15}
      tempted_by: {chocolate_roll: 0.3}
  chocolate_roll:
    product: {price: 1.9}
    costs: {order: 0.65}
    customers:
      daily_sales: [16, 15, 16, 16, 19, 26, 24]
      second_choice: {croissant: 0.5, cinnamon_bun: 0.2}
      tempted_by: {croissant: 0.3}
  cinnamon_bun:
    product: {price: 2.6}
    costs: {order: 0.9}
    customers:
      daily_sales: [7, 7, 7, 8, 9, 13, 11]
      second_choice: {chocolate_roll: 0.4, croissant: 0.2}
      tempted_by: {chocolate_roll: 0.2, croissant: 0.1}
  baguette:
    product: {price: 1.5}
    costs: {order: 0.45}
    customers:
      daily_sales: [22, 21, 22, 22, 26, 32, 26]
      second_choice: {sourdough: 0.25, rye: 0.05}
      tempted_by: {sourdough: 0.1}
  sourdough:
    product: {price: 4.5, shelf_life: 2}
    costs: {order: 1.5}
    customers:
      daily_sales: [7, 7, 7, 7, 9, 12, 8]
      second_choice: {rye: 0.35, baguette: 0.35}
      tempted_by: {rye: 0.3}
  rye:
    product: {price: 3.8, shelf_life: 2}
    costs: {order: 1.7}
    customers:
      daily_sales: [3, 3, 3, 3, 4, 5, 3]
      second_choice: {sourdough: 0.65}
      tempted_by: {sourdough: 0.3}
limits:
  - name: oven
    at_most: 160
    uses: {croissant: 1, chocolate_roll: 1, cinnamon_bun: 1, baguette: 2, sourdough: 3, rye: 3}
run: {days: 28, warmup: 7, replications: 300}
policies: [together, separate, no_markdown]
