"""One module for each mesh format. A reader's errors say "it"; the caller names the file."""
