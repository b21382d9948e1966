"""Hydra config groups, shipped as a package so that any install finds them."""
