"""What is known of a plan without evaluating it."""
