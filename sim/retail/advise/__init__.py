"""From a fit and a stock count to what the shop should do."""
