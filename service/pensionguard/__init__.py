"""Pension guarantee and solvency calculations."""

__version__ = "0.1.0"
