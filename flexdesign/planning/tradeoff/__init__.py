"""How much flexibility is enough?"""
