"""Capital rules: what a guarantor must hold against a contract. Each is one file. Start at `rule`."""
