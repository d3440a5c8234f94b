"""What is split: surfaces, point clouds, solids and graphs, and the named domains."""
