"""A module for each format of meshes, with its ``read`` and, if it is written, its ``encode``.

A module is imported only when a file needs it. One that reads imports `LabelledMesh` only for its
types, so that a child process loads no solver.
"""
