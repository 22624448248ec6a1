"""Requests and replies, one module per topic."""
