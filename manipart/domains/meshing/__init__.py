"""Good coarse meshes of true shapes, by the libraries CDT and Mmg, and their nested levels."""
