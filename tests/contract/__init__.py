"""The contract of every command that recommends. `python -m tests.contract` runs it at length."""
