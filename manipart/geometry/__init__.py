"""Surfaces: generating, cleaning, refining and cutting them."""
