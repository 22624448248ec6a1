"""A book's present values under the pricing measure, in several named runs. Start at `runs`."""
