"""Investment strategies. Each says how money is split; the engine's month does the rest."""
