"""Optimal control of given links, which bounds every policy."""
