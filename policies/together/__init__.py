"""A range's policy: each product's own, adjusted jointly by simulation."""
