"""Calculations on contracts that exist: capital, the projection and the valuation."""
