"""The command line. `main` parses it with `flags`, and then imports the module that runs it."""
