"""Several images in one latent space."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Protocol, TypeVar

import numpy as np

from ..engine import Pixels, derive_spectra
from ..engine.history import stamp
from ..engine.threads import serial_blas
from ..learning.feature_map import AffineMap
from ..model import Array, Cube, HsiError, LabelMap, Record, Report
from ._eigenproblem import Correspondences
from ._image import Image
from ._translation import translation

R = TypeVar("R")


class _Classifier(Protocol):
    @property
    def names(self) -> dict[int, str]: ...

    @property
    def colors(self) -> dict[int, str]: ...

    def on(self, pixels: Pixels) -> LabelMap: ...


class Alignment:
    """Several images in one latent space, with a class map each.

    `align.auto` and `align.ssma` make one.

    Images are numbered from 0, in the order in which they were given.

    Attributes
    ----------
    scores : Report
        For each image, the accuracy on held-out labels with the other images and without, and
        what links it to them. Its summary holds the 90% intervals.
    names, colors : dict of int to str
        The shared classes.
    record : Record or None

    Examples
    --------
    >>> cubes, labels = zip(*hsi.samples.two_sensors())
    >>> aligned = hsi.align.ssma(cubes, labels, dimensions=4, mu=0.3, ridge=1e-3, match=False)
    >>> aligned.project(1).shape
    (4, 120, 90)
    """

    def __init__(
        self,
        images: Sequence[Image],
        projections: Sequence[AffineMap],
        ties: Sequence[Correspondences],
        classifiers: Sequence[_Classifier],
        scores: Report,
        *,
        maps: Sequence[LabelMap] | None = None,
    ) -> None:
        self._maps = maps
        self._images, self._projections, self._pairs = (images, projections, ties)
        self._classifiers, self._axes = classifiers, projections[0].matrix.shape[1]
        self.scores = scores
        self.names, self.colors = classifiers[0].names, classifiers[0].colors
        self.record: Record | None = None

    def __len__(self) -> int:
        return len(self._images)

    def __repr__(self) -> str:
        return f"<Alignment: {len(self)} images, {self._axes} latent axes>"

    def project(self, index: int) -> Cube:
        """Return an image in the latent space, with the most discriminative axes first."""
        index = self._checked(index)
        pixels, mapping = self._images[index].pixels, self._to_latent(index)
        names = [f"Latent {axis + 1}" for axis in range(self._axes)]
        source = derive_spectra(pixels, mapping, len(names))
        name, georef = f"{pixels.cube.name}: latent", pixels.cube.georef
        latent = Cube(source, band_names=names, georef=georef, name=name)
        return self._stamped(latent, "project", index=index)

    def translate(self, index: int, to: int) -> Cube:
        """Return image `index` as the sensor of image `to` would have seen it.

        The result has the pixels of the one, and the bands and units of the other. It holds only
        the information that the two images share in the latent space.
        """
        index, to = self._checked(index), self._checked(to)
        pixels, target = self._images[index].pixels, self._images[to].pixels
        with serial_blas():
            back = translation(self._images, self._projections, self._pairs, index, to)
            mapping = self._to_latent(index).then(back)
        mapping = AffineMap(*map(target.on_all_bands, (mapping.matrix, np.asarray(mapping.offset))))
        translated = target.cube.replace(
            source=derive_spectra(pixels, mapping, target.cube.shape[0]),
            flagged_good=target.cube.good_bands,
            georef=pixels.cube.georef,
            metadata={},
            name=f"{pixels.cube.name}: as {target.cube.name}",
        )
        translated.model = None
        return self._stamped(translated, "translate", index=index, to=to)

    def classify(self) -> list[LabelMap]:
        """Return a class map for each image, with a confidence in `maps["confidence"]`."""
        with serial_blas():
            return [self._stamped(self._map(n), "classify", index=n) for n in range(len(self))]

    def labelled_points(self, index: int) -> tuple[Array, Array]:
        """Return the latent points (n, axes) and class values of an image's training pixels."""
        index = self._checked(index)
        image = self._images[index]
        labelled = image.labels > 0
        return self._projections[index](image.features[labelled]), image.labels[labelled]

    def _map(self, index: int) -> LabelMap:
        if self._maps is None:
            return self._classifiers[index].on(self._images[index].pixels)
        made = self._maps[index]  # copied, since the caller may edit it
        maps = {name: values.copy() for name, values in made.maps.items()}
        return made.replace(data=made.data.copy(), maps=maps)

    def _to_latent(self, index: int) -> AffineMap:
        return self._images[index].encode.then(self._projections[index])

    def _stamped(self, result: R, step: str, **arguments: Any) -> R:
        stamp(result, f"align.{step}", {"alignment": self.record, **arguments})
        return result

    def _checked(self, index: object) -> int:
        if not isinstance(index, Integral) or not -len(self) <= int(index) < len(self):
            raise HsiError(f"There is no image {index!r}; they are numbered 0 to {len(self) - 1}.")
        return int(index) % len(self)
