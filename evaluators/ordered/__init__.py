"""Servers that are tried in a fixed order (Cooper, 1976)."""
