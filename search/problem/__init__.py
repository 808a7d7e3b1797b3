"""What a plan is, which plans are admissible, and their neighbours."""
