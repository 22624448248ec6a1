"""Calculations on a model saver's plan: studies, weights, certification and payouts."""
