"""Bolza's surface.

The most symmetric surface of genus 2 is a hyperbolic octagon whose opposite sides are joined. Its
six cells are regular octagons too, and keep all 96 of its symmetries. On the right, copies of the
surface fill Poincaré's disk.
"""

import manipart as mp

result = mp.partition("bolza:128", 6, rng=0)
result.plot("bolza_octagon.png", size=800)
result.plot("bolza_tiled.png", size=800, tile=6)
