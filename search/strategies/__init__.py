"""Ways to propose plans. `strategy.py` has their one interface."""
