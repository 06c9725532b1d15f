"""How many grains, and how large, a bed may have. Reading a case needs these and must be quick."""

MAX_SPHERES = 1_000_000
USUAL_RADII = 1e-7, 0.05  # in metres; others are allowed, with a warning
