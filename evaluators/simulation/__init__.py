"""Measures estimated by simulation, with confidence intervals."""
