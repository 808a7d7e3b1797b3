"""Matching rates as demand just fills the servers."""
