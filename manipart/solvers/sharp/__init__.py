"""The sharp-interface method."""
