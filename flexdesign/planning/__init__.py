"""The questions that users ask: a folder each, with `run.py` and `result.py`."""
