# What the shop does now, from the scenario's practice block.
_target_: policies.Practice
