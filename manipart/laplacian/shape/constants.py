"""The numbers behind a shape's weights. Lengths are those of a surface scaled to area 1.

Those under "The model" were chosen on the half of the benchmark that docs/parts.md names.
"""

import math

# ---- The model

# Crossing a crease that turns by one radian resists as much as this length of plain surface.
CREASE_LENGTH = 50.0
# Concavity below this curvature is no crease, or the gentle hollows of a body would add up to one.
LEAST_CURVATURE = 1.0
# A crease is more concave than its surroundings within this distance. A bowl or a bore is not.
SURROUNDINGS = 0.07
# The logarithm of the thickness may change at this rate along a part, as on a tapering limb.
LEAST_TAPER = 3.0
# The thickness is averaged over this distance, since it jumps where the far side changes.
THICKNESS_BLUR = 0.02
# A change of thickness counts by half where the concavity nearby is this, and not at all where
# there is none. So a convex shape has no parts.
HALF_GATE = 0.1
# ---- Noise

# If a quarter of a mesh's edges are more concave than this, it is a noisy scan,
NOISY_ANGLE = math.radians(6)
# and its vertices are smoothed in this many passes for each radian of that angle.
PASSES_PER_RADIAN = 22
# The median concavity of a clean surface's patches is below this. Any more is noise that is left,
CLEAN_ROUGHNESS = 1.0
# and the curvature is then averaged over this distance times the root of the excess.
NOISE_BLUR = 0.005
# What noise remains raises the least curvature by this many times its median.
NOISE_MARGIN = 3.0

# ---- Sharp edges

# An edge that turns by more is sharp. So a prism with twelve sides or more counts as round.
SHARP_ANGLE = math.radians(33)
# With creases of both kinds, the least curvature is higher: the facets of a cylinder stay below it.
LEAST_CAD_CURVATURE = 5.0

# ---- Patches

# The patches that are solved. Half as many miss fingers, and twice as many gain nothing.
PATCHES = 1500
PATCHES_PER_PART = 25  # when there are so many parts that this is more
# Normals one radian apart count as this distance, about a patch's width.
NORMAL_LENGTH = 0.03
# A flat facet stays whole if its mean squared radius is below this many times a patch's area.
WIDEST_FACET = 0.5
# Faces are split until no edge is longer than this many patches are wide.
LONGEST_EDGE = 2.0
# Each level between the faces and the patches has at least this many times the next one's tiles.
LEVEL_RATIO = 3

# ---- Placing the borders

# Across a crease of this angle a link conducts half as well, which draws borders to it.
HALVING_ANGLE = 0.2
