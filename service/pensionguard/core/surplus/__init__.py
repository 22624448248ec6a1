"""Portfolios of least shortfall risk, on assets alone or against a liability (Rudolf)."""
