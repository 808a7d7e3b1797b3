"""The product form for first come first served with longest-idle routing (Adan and Weiss, 2012)."""
