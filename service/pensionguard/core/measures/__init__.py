"""Measures that several calculations share. Each says what it reads of the engine's accounts."""
