"""A module for each format of meshes, with its ``read`` and, if it is written, its ``encode``.

A module is imported only when a file needs it. Reading loads nothing of the solvers, so that a
child process starts quickly.
"""
