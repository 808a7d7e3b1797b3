"""How many servers does each pool need?"""
