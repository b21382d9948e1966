"""The report of `sellby compare` and `sellby run`."""
