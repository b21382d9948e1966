# Half of revenue against costs and half of waste, with alpha 0.5: the paper's EWT.
name: balanced
