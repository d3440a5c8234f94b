"""Laplacians in several connected pieces."""
