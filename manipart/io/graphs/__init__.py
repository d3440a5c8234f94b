"""Weight matrices and edge lists."""
