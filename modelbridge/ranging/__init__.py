"""Prices, and the intervals over which they hold."""
