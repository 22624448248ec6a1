"""Curves, series, scenarios, and the estimates of a market's parameters."""
