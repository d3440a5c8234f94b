"""A labelled mesh as the content of a file, with a module for each format."""
