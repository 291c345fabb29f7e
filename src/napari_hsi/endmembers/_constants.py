"""The constants of `endmembers.auto`.

They were chosen by trial, looking at the errors on Samson, on Jasper Ridge and on synthetic
mixtures of USGS minerals. No scene was held out. The sample size, which all the methods share, is
in `_candidates`.
"""

# Outliers (`_outliers`). The signal subspace is fitted to this fraction of the pixels.
INLIER_FRACTION = 0.9
# A candidate outlier has a residual this many times the median.
RESIDUAL_FACTOR = 3
# It is an outlier if at most this many pixels, itself included, have a similar residual.
MAX_SIMILAR = 2
# From this many bands on, a residual that lies mostly in one band is a spike.
MIN_BANDS_FOR_SPIKES = 30

# The number of materials (`_count`). The most to report for a real scene, and for a linear mixture.
MAX_COUNT, MAX_EXACT_COUNT = 8, 20
# Above MAX_COUNT, the last signal eigenvalue must exceed the noise by this factor.
EIGENVALUE_GAP = 3
# In a real scene, this fraction of the variance in spectral shape may stay unexplained.
UNEXPLAINED = 0.03

# A scene counts as a linear mixture if no further eigenvalue exceeds the noise by this factor.
LINEAR_MARGIN = 1.5

# Linear mixtures (`_simplex_fit`). N-FINDR restarts, and iterations of averaging pure pixels.
SIMPLEX_RESTARTS, SIMPLEX_ITERATIONS = 5, 4
# A pixel is outside the simplex if it lies this many noise standard deviations beyond a facet.
OUTSIDE_SIGMAS = 3
# Facets are refitted if this fraction and number of pixels are outside; noise gives under half.
OUTSIDE_FRACTION, OUTSIDE_COUNT = 0.003, 10
# A refitted vertex is accepted only if the pixels first taken for it hold this abundance of it,
# and if it turns by less than this angle (rad): a vertex moved close to zero can point anywhere.
MIN_PURITY, MAX_ANGLE = 0.3, 1.0
# Fitting facets (`_facets`). Passes over all facets, and the fewest points that fix one.
FACET_SWEEPS, MIN_FACET_POINTS = 2, 40

# Scenes with spectral variability (`_typical`). N-FINDR restarts, and iterations of averaging.
TYPICAL_RESTARTS, TYPICAL_ITERATIONS = 3, 12
# A pixel is pure if its abundance is within a tolerance of the highest. The tolerance is this
# many standard deviations of the material's variability, within the limits below.
PURITY_SIGMAS = 7
PURITY_TOLERANCE = (0.02, 0.16)
# Some initial vertices are k-means centres: this many for each material, from this many pixels.
CLUSTERS_PER_MATERIAL, CLUSTERED_PIXELS = 8, 4000
# A small target is the mean of the pixels whose residual has this fraction of the worst one's
# length, and this cosine with it. It replaces a vertex if it is this many times as distinct.
TARGET_PURITY, TARGET_MARGIN = 0.85, 1.5
