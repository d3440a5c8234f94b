"""The steps of `segment` on a surface: layers, borders and the result."""
