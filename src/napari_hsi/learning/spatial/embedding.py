"""The components that each spectrum is reduced to. They do not depend on the labels."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine import Pixels, Sample
from ...model import Array
from ...numerics.eigen import eigenpairs
from ...numerics.spectra import lengths
from ..components import Components, components_of, patch_sample
from ..noise import neighbour_pairs, noise_covariance
from . import constants

# Keeps outliers within the float16 that the components are stored in.
_LIMIT = 1000.0
# A spread below this fraction of a band's mean is rounding error.
_ROUNDING = 1e-5
# A fraction of the bands' total variance.
_NEGLIGIBLE = 1e-9
_LEAST_AUTOCORRELATION = 0.02


@dataclass(frozen=True, eq=False)
class Embedding:
    """Turns spectra into three groups of components, each with a set total variance.

    MNF components bring out faint but spatially coherent differences. The *shape* components are
    the same of the normalised spectra and their log brightness, so shade moves them little. The
    principal components of those follow the main materials' fractions.

    Attributes
    ----------
    dark : float
        The length below which a spectrum is not normalised.
    matrix, brightness, offset : ndarray
        The weights of the bands and of the log brightness, and the constant term.
    shape : slice
        The shape components. The MNF components come before, and the principal ones after.
    shape_noise : float
        The variance of the noise in each shape component.
    guide_index, guide_weights : ndarray
        The components in which edges are detected, and their weights.
    noise : float
        The median difference between neighbours in those.
    """

    dark: float
    matrix: Array
    brightness: Array
    offset: Array
    shape: slice
    shape_noise: float
    guide_index: Array
    guide_weights: Array
    noise: float = 1.0

    @property
    def count(self) -> int:
        return len(self.offset)

    def __call__(self, spectra: Array) -> Array:
        relative, length = _relative(spectra, self.dark)
        # With the components first, each step below runs along the long axis.
        found = self.matrix.T.astype(relative.dtype) @ relative.T
        normalised = found[self.shape.start :]
        normalised /= length
        normalised += self.brightness.astype(found.dtype)[:, None] * np.log(length)
        found += self.offset.astype(found.dtype)[:, None]
        return np.asarray(np.clip(found, -_LIMIT, _LIMIT, out=found).T)


def _relative(spectra: Array, dark: float) -> tuple[Array, Array]:
    """Return the spectra in units of `dark`, and their lengths, which are at least 1."""
    relative = spectra / spectra.dtype.type(dark)
    return relative, np.sqrt(np.einsum("ij,ij->i", relative, relative) + 1)


def _axes(found: Components, noise: Array | None, ridge: float, count: int) -> tuple[Array, float]:
    """Return the (bands, n) MNF axes of the standardised bands, or without noise the PCA axes.

    They give a total variance of 1. The second value is the noise's variance along each.
    """
    covariance = found.axes.T * found.eigenvalues @ found.axes
    spread = np.sqrt(np.diag(covariance))
    varying = spread > _ROUNDING * np.abs(found.mean)
    whiten = np.diag(varying / np.where(varying, spread, 1))
    if noise is not None:
        levels, directions = eigenpairs(whiten @ noise @ whiten)
        whiten = directions / np.sqrt(levels + ridge)[:, None] @ whiten
    variances, rotation = eigenpairs(whiten @ covariance @ whiten.T)
    count = max(1, min(count, int(np.count_nonzero(variances > _NEGLIGIBLE * variances.sum()))))
    total = float(variances[:count].sum()) or 1.0
    return (rotation[:count] @ whiten).T / np.sqrt(total), 1 / total


def fit_embedding(pixels: Pixels, seed: int) -> Embedding:
    """Fit the components to a sample of the pixels."""
    spectra, positions = patch_sample(pixels, constants.SAMPLED_PIXELS, seed)
    dark = constants.DARK * float(np.median(lengths(spectra[::4].astype(np.float64))))
    relative, length = _relative(spectra, dark)
    normalised = np.column_stack([relative / length[:, None], np.log(length)])
    plain, shape = (components_of(x, x.shape[1]) for x in (relative, normalised))
    plain_noise, shape_noise = (
        noise_covariance(Sample(x, positions), pixels.shape[1]) for x in (relative, normalised)
    )
    groups = (
        _axes(plain, plain_noise, constants.MNF_RIDGE, constants.MNF_COMPONENTS),
        _axes(shape, shape_noise, constants.SHAPE_RIDGE, constants.SHAPE_COMPONENTS),
        _axes(shape, None, 0, constants.PCA_COMPONENTS),
    )
    shares = constants.GROUP_VARIANCES
    mnf, *others = (axes * share**0.5 for (axes, _), share in zip(groups, shares, strict=True))
    of_shape, middle = np.hstack(others), slice(mnf.shape[1], mnf.shape[1] + others[0].shape[1])
    guides = np.arange(middle.start), np.arange(middle.start, middle.stop)
    chosen = [x[:n] for x, n in zip(guides, constants.GUIDE_COMPONENTS, strict=True)]
    embedding = Embedding(
        dark,
        np.hstack([mnf, of_shape[:-1]]),
        of_shape[-1],
        -np.concatenate([plain.mean @ mnf, shape.mean @ of_shape]),
        middle,
        groups[1][1] * shares[1],
        np.concatenate(chosen),
        np.ones(sum(map(len, chosen)), np.float32),
    )
    return _with_guide(embedding, spectra, *neighbour_pairs(positions, pixels.shape[1]))


def _with_guide(embedding: Embedding, spectra: Array, first: Array, second: Array) -> Embedding:
    """Weight the guide's components by their autocorrelation, so that noise hides no edge."""
    if len(first) == 0:
        return embedding
    guide = embedding(spectra)[:, embedding.guide_index]
    differences = guide[first] - guide[second]
    noise = np.mean(differences**2, axis=0) / 2 / np.maximum(guide.var(axis=0), _NEGLIGIBLE)
    weights = np.maximum(1 - noise, _LEAST_AUTOCORRELATION)
    weights = (weights / weights.max()).astype(np.float32)
    steps = lengths(differences * weights)
    steps = steps[steps > _ROUNDING]
    # In a noise-free image the only differences are edges, which must not count as noise.
    most = constants.GROUP_VARIANCES[0] ** 0.5
    level = min(float(np.median(steps)), most) if len(steps) else most
    return replace(embedding, guide_weights=weights, noise=level)
