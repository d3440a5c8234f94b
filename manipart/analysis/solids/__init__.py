"""The cells of a solid: their figures, and their closed meshes."""
