"""Systems in which nobody waits (Haji and Ross, 2015)."""
