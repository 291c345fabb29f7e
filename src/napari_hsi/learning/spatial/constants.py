"""The constants of `classify.auto`. docs/methods/classify.md says how they were chosen."""

# Components (`embedding`). The number of pixels that they are fitted on.
SAMPLED_PIXELS = 40_000
# The numbers of MNF components of the spectra and of the normalised spectra, and of principal
# components of the normalised spectra.
MNF_COMPONENTS, SHAPE_COMPONENTS, PCA_COMPONENTS = 20, 12, 8
# The fraction of each band's variance that the two MNF transforms add to its noise.
MNF_RIDGE, SHAPE_RIDGE = 0.001, 0.03
# The total variance of each of the three groups.
GROUP_VARIANCES = (0.25, 0.25, 0.5)
# Below this fraction of the median brightness a spectrum is mostly noise, and is not normalised.
DARK = 0.03
# Edges are detected in this many components of the first two groups.
GUIDE_COMPONENTS = (10, 6)

# Edge-preserving smoothing (`features`): the strength, exponent and iterations that find the
# edges, and the strength that smooths the components within them.
EDGE_FILTER, FIELD_STRENGTH = (3.0, 1.7, 2), 3.5

# Training (`ensemble`). The pixels of a stroke are strongly correlated, so a stroke of n pixels
# contributes STROKE_SAMPLING * sqrt(n) of them.
MAX_TRAINING_PIXELS, STROKE_SAMPLING = 2000, 6.0
# The exponential kernels' gamma and ridge.
PIXEL_KERNEL, FIELD_KERNEL = (0.5, 0.1), (0.7, 0.003)
# A kernel has at most KERNEL_VALUES / pixels centres, but no fewer than FEWEST_CENTRES.
KERNEL_VALUES, FEWEST_CENTRES = 5e8, 384
# The discriminant's covariance counts the noise as this many labelled pixels. Its log-likelihoods
# are divided by the temperature, as they are far too confident.
NOISE_PIXELS, TEMPERATURE = 200, 3.0
# Added to each member's probabilities, so that none can veto a class.
PROBABILITY_FLOOR = 0.1
# The discriminant's share of the weight of the two members that see single pixels.
DISCRIMINANT_SHARE = 0.25

# The weight of the fields, relative to the pixels, is FIELD_WEIGHT times these powers of: the
# number of classes over 6; their mean retention; and the ratio of the pixel member's error to the
# field member's, on left-out pixels and on left-out strokes.
FIELD_WEIGHT, CLASS_POWER, RETENTION_POWER, ERROR_POWERS = 0.11, 0.9, 2.0, (1.3, 0.65)
# More classes than this add no weight. The floors are added to the two kinds of error.
MOST_COUNTED_CLASSES, ERROR_FLOORS = 16, (0.01, 0.02)

# A class's prior is (painted pixels / their median) ** COUNT_POWER / retention ** SMALL_POWER. The
# count's ratio is held within a factor of COUNT_RANGE, and the retention above LEAST_RETENTION.
COUNT_POWER, COUNT_RANGE, SMALL_POWER, LEAST_RETENTION = 0.65, 2.7, 0.4, 0.05

# The map (`mapping`). Paint spreads through its own field: the strength, the level at which it
# fades out, and its weight relative to the fields'.
PROPAGATION_STRENGTH, PROPAGATION_FLOOR, PROPAGATION_WEIGHT = 20.0, 5e-4, 2.5
# The painted pixels within a square of this side share one pixel's weight in that.
PAINT_WINDOW = 9
# The scores are multiplied by this before the softmax that gives the confidence.
SOFTMAX_SCALE = 2.5
