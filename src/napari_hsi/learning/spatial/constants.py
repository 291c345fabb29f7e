"""The constants of `classify.auto`.

They were chosen by trial, looking at the accuracy on Indian Pines, Salinas-A, Samson, Jasper
Ridge, Sentinel-2 Slovenia and EnMAP Potsdam. No scene was held out. Triples that refer to scales
are in the order pixels, objects, fields.
"""

from ...numerics.kernels import Exponential, Rbf

# Components (`embedding`). The number of pixels that the principal components are fitted on.
SAMPLED_PIXELS = 30_000
# The numbers of principal components of the normalised spectra and of the spectra, and of MNF.
SHAPE_COMPONENTS, PCA_COMPONENTS, MNF_COMPONENTS = 16, 8, 28
# Shape components are divided by this power of their variance. PCA components get this weight.
SHAPE_WHITENING, PCA_WEIGHT = 0.1, 0.5
# Below this fraction of the median brightness a spectrum is mostly noise, and is not normalised.
DARK = 0.03
# How many components of each of the three groups guide the smoothing, and their weights.
GUIDE_COMPONENTS, GUIDE_WEIGHTS = (6, 4, 12), (0.7, 0.7, 1.1)

# Edge-preserving smoothing (`features`): its strength, edge exponent and reweighting iterations.
OBJECT_FILTER, FIELD_FILTER = (0.5, 2.0, 2), (3.0, 1.3, 3)

# Training pixels (`_spatial`). The pixels of a stroke are strongly correlated, so a stroke of n
# pixels contributes STROKE_SAMPLING * sqrt(n) of them.
MAX_TRAINING_PIXELS, STROKE_SAMPLING = 2000, 6.0

# The ensemble (`ensemble`). Each scale's kernel, gamma and ridge.
KERNELS = ((Rbf, 0.3, 0.01), (Rbf, 0.3, 0.01), (Exponential, 0.5, 0.001))
# A smaller stroke counts as separate pixels.
MIN_STROKE_PIXELS = 4
# Within a stroke, the leave-one-out error e is too low, as a left-out pixel's neighbours stay in
# the training set; the more so for smoother features. BIAS_FACTOR * e + BIAS_OFFSET is added.
BIAS_FACTOR, BIAS_OFFSET = (0, 2, 2), (0.02, 0.12, 0.2)
# A scale's weight is about (error + ERROR_FLOOR) ** -WEIGHT_POWER; one below MIN_WEIGHT is dropped.
ERROR_FLOOR, WEIGHT_POWER, MIN_WEIGHT = 0.01, 3, 0.05

# The map (`_spatial`). The strength of smoothing the class scores at the object and field scales.
OBJECT_SMOOTHING, FIELD_SMOOTHING = 1.0, 2.5
# Label propagation within fields: its strength, its weight, and the level at which it fades out.
PROPAGATION_STRENGTH, PROPAGATION_WEIGHT, PROPAGATION_FLOOR = 10.0, 0.5, 1e-3
# Scores are multiplied by this before the softmax that gives the confidence.
SOFTMAX_SCALE = 6.0
