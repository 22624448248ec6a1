"""Pension guarantee and solvency calculations."""

__version__ = "0.3.0"
