"""Records of what happened: logs with a row per customer, and reports with a row per interval."""
