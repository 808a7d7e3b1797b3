"""The allocation of demand to capacity, without queues (Jordan and Graves, 1995)."""
