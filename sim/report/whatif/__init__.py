"""The reports of `sellby whatif`."""
