"""All that is tuned in finding change. `./run validate change_constants` tries each at other values.

Signals are in units of white matter's, and "errors" are the SDs of `Subtraction.errors`.
"""

# The SD of the blur that damps each scan's noise.
NOISE_MM = 0.8
# The warp that takes up widened ventricles and distortion is smooth over this SD.
WARP_MM = 4.0
# What is left of the shading is matched over this SD.
SHADING_MM = 12.0
# A darker voxel holds fluid, and neither it nor what takes its place is lesion.
FLUID = 0.75
# Without the network, lesion begins this far above normal tissue.
BRIGHT = 0.25
# A lesion is possible from this probability by the network,
POSSIBLE = 0.01
# and whatever that says, where the atlas has this share of white matter.
WHITE = 0.8
# No two scans agree better than this, and as much again for each `BRIGHT` above white matter.
LEAST_ERROR = 0.02
# A focus reaches as far as the scans differ by this many errors.
EDGE_ERRORS = 3.0
# It counts from this score, which is its peak in errors if the network is sure of it,
COUNTED_SCORE = 5.5
# and falls with this power of the network's probability.
NETWORK_POWER = 0.1
# A focus's surroundings reach this far, and foci that lie within it are one.
NEAR_MM = 3.0
# With this weight an edge leans towards the probability, and towards a rise in units of `BRIGHT`.
LEAN = 0.5
# A lesion that is not in the map is plain from this probability, if most of it is `BRIGHT`.
PLAIN = 0.95
# Change since the first visit counts once earlier foci leave this share of it unexplained.
UNEXPLAINED = 0.2
