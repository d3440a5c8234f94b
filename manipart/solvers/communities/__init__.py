"""The communities of a network and the clusters of a table, and starts for any graph."""
