"""Triangulated surfaces: cleaning, refining and cutting them."""
