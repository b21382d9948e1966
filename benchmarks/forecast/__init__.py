"""Forecasts and replays on real sales, against other forecasters."""
