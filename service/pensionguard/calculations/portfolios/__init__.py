"""Portfolios that are held against liabilities."""
