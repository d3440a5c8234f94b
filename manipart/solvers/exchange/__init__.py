"""The exchange: a descent on the Dirichlet energy itself, one vertex at a time."""
