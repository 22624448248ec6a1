"""The year-end close of a book: its value, its change since the last close, and Solvency II."""
