"""The gallery: example shapes, a script for each picture, and the index page."""
