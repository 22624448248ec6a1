"""Saving with a collective reserve."""
