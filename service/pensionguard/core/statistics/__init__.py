"""Accumulators: they fold paths into a fixed amount of memory, and merge."""
