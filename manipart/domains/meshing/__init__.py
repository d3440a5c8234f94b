"""How named domains, outlines and implicit surfaces are meshed: a module for each family."""
