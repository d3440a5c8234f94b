"""The natural parts of a shape: how many each of its pieces has, and where they lie."""
