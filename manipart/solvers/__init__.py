"""The solvers. They see a Laplacian, never a mesh or a file. `driver.solve` is the way in."""
