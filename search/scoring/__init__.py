"""From plans to scores: the scorer, its budget and workers, and the best so far."""
