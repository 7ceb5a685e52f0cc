"""Scripts that train the shipped weights, and the material that they train on."""
