"""What a system is and what can be said about it. Imports no other package of flexdesign."""
