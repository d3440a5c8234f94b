"""Solids: a grid of voxels, and how much of each the solid fills."""
