"""The search for the best strategy within a provider's limits. Start at `search`."""
