"""How does a design stand against the usual ones?"""
