"""Laplacians of surfaces and graphs, their spectra and their coarse levels."""
