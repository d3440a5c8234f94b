"""What a result's cells lie on: a surface, a point cloud, a solid or a graph."""
