"""What growth or absence does a design survive?"""
