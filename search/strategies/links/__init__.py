"""Matrices and ranks under a noiseless model."""
