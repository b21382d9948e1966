"""A shop's files, as tidy tables."""
