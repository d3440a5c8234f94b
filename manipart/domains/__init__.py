"""What is split: surfaces and graphs, and the named domains."""
