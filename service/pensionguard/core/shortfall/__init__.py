"""Shortfall without simulation."""
