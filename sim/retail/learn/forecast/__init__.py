"""Demand by date: sales in, a distribution for each item and day out. Start at forecaster.py."""
