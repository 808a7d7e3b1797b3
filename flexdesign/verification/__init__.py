"""The last step of every recommendation: the plan as the user will save and run it, checked apart from the search."""
