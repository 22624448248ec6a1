"""Glide paths that are best for a saver, after Maurer, Schlag and Stamos (2007)."""
