"""Markets: each turns random numbers into a block of scenarios."""
