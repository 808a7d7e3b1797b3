"""What all results share, and the result of `evaluate`."""
