"""What a server accepts. Each limit is about ten times what the `paper` quality needs, or more."""

MESH_POINTS = 60_000
KEPT_STATES = 100_000
Z_VALUES = 128
PHONONS = 200  # on a site
ITERATIONS = 10_000
TABLE_POINTS = 500_000
HOPPINGS = 20_000  # lattice vectors
HOPPING_RANGE = 50  # cell vectors along each axis
FEWEST_ZONE_POINTS, ZONE_POINTS = 10_000, 4_000_000  # of the tetrahedron method
PATH_POINTS = 2_000  # of `bands`, in k and in omega
MAP_POINTS = 1_001  # along each side
NAMED_POINTS = 100
LABEL_CHARACTERS = 500
TAGS, TAG_CHARACTERS = 50, 100  # of one job; of one tag
UPDATED_JOBS = 1_000  # named in one request
SWEEP_POINTS = 2_000
TRACE_POINTS = 150  # of one piece of a curve
ALONG_VALUES = 50  # rows of a trace or a boundary
RESPONSE_ENERGIES = 400
MATSUBARA_POINTS = 100_000
PRIORITY = 100  # of either sign
WATCHERS = 1_000  # per server
WATCHERS_PER_TOKEN = 250
QUEUED_JOBS = 10_000  # unfinished, per token

# Energies of a larger modulus, or a smaller D, would overflow or underflow when raised to a power.
LARGEST_ENERGY = 1e30
SMALLEST_SCALE = 1e-30

IMPORT_BYTES = 2**30
REQUEST_BYTES = 32 * 2**20
REPLY_BYTES = 256 * 2**20
