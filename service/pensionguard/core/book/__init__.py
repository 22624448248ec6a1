"""A whole book of contracts, projected on scenarios by the engine."""
