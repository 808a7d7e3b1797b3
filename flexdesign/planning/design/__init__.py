"""Which links and priorities are best?"""
