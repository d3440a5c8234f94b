"""Meshes and point clouds, in files and in memory."""
