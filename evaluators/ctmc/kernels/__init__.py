"""Build and solve the Markov chain of Gurumurthi and Benjaafar (2004). ../arrays.py describes the storage."""
