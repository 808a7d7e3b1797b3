"""Results for people: plots, HTML reports and exported plans."""
