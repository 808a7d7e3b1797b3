"""The fluid limit of overload with abandonment (Talreja and Whitt, 2008)."""
