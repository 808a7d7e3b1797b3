"""The Markov chain of finite queues with priorities (Gurumurthi and Benjaafar, 2004)."""
