"""What a result's cells lie on: a surface, a point cloud, a solid or a graph.

A new kind is a subclass of `Support`, with an entry in the table of `render.drawings` and one in
that of `io.archive`.
"""
