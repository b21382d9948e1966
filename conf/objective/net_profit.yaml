# Profit less costs.waste for each unit wasted.
name: net_profit
