"""Is it stable, and where is the bottleneck?"""
