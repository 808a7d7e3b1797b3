"""People in groups: head counts, shifts, training and hiring."""
