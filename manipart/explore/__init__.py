"""Sweeps over k, their store, published values and conjecture studies."""
