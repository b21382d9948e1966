# The start for a real product: write `base: grocery` in your file. Every value is an assumption.
# The shoppers' tastes and the unit cost follow the price, and the largest order follows the sales:
# docs/config.md says how.
description: A grocery product with assumed shoppers. Give it your own price, cost, life and sales.
markdown: {discounts: [0.2, 0.3, 0.5], ages: oldest_first}
customers: {daily_sales: 10, dispersion: 2, freshest_share: 0.4, similarity: 0.9}
costs: {holding: 0, shortage: 0, waste: 0}
objective: net_profit
horizon: null
engine: fast
run: {replications: 200}
policies: [{policy: auto, name: kcdp}, simple, no_markdown]
