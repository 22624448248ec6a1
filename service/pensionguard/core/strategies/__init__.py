"""Investment strategies: each is one kernel over a block of scenarios."""
