"""Collective saving after Goecke (2013): a shared reserve stands between the market and the savers."""
