"""The report of `sellby paper`."""
