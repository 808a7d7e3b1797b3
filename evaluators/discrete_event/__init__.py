"""The discrete-event simulator: runs of a system, which simulation/ and stability/ draw conclusions from."""
