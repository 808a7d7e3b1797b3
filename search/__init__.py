"""Bounds, moves, strategies and studies: all that looks for a design or a head count."""
