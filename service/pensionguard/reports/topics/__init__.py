"""The tables and charts of each calculation. Importing a module registers them with `describe`."""

from pensionguard.reports.topics import (
    capital,
    certification,
    collective,
    estimates,
    shortfall,
    simulation,
    weights,
)

__all__ = ["capital", "certification", "collective", "estimates", "shortfall", "simulation", "weights"]
