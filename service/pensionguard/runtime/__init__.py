"""How any calculation runs: its declaration, its steps, its files, the warm-up and the costs of work."""
