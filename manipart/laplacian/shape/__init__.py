"""Weights that see a shape: they fall across its creases, and where its thickness changes."""
