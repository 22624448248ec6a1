"""The engine: it projects contracts on scenarios under strategies. Start at `projection`."""
