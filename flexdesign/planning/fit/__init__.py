"""`fit`: a scenario estimated from a log, and held against that log."""
