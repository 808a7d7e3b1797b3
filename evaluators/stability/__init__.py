"""Whether a system has a steady state under its policy."""
