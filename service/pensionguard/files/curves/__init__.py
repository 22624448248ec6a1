"""Yield curves from files: what a header means, where the quotes stand, and which of them make the curve."""
