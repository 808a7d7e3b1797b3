"""Links, ranks and settings under noise."""
