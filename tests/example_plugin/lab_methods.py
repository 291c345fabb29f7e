from typing import Annotated

import numpy as np
from sklearn.neighbors import KNeighborsClassifier

import napari_hsi as hsi
from napari_hsi.extend import Mask, Option, Pixels, classifier, derive_spectra, family, method


@method("Brightest band", name="cluster.brightest", short="brightest")
def brightest(
    cube: hsi.Cube,
    *,
    floor: Annotated[float, Option("Lowest value", min=0, main=True)] = 0.0,
    mask: Mask = None,
) -> hsi.LabelMap:
    """Label each pixel by its brightest band, for a first look at a scene.

    Parameters
    ----------
    cube : Cube
        The image.
    floor : float
        Darker pixels get no label.
    """
    pixels = Pixels(cube, mask)
    numbers = pixels.bands + 1
    (labels,) = pixels.map(
        lambda spectra: numbers[spectra.argmax(1)] * (spectra.max(1) > floor), "Labelling"
    )
    return hsi.LabelMap(labels)


@method("Doubled", name="preprocess.doubled")
def doubled(cube: hsi.Cube) -> hsi.Cube:
    """Multiply every value by two."""
    pixels = Pixels(cube)
    source = derive_spectra(pixels, lambda spectra: pixels.on_all_bands(2 * spectra), cube.shape[0])
    return cube.replace(source=source)


neighbours = classifier("Nearest neighbours", KNeighborsClassifier(3), name="classify.neighbours")

family("quality", "Quality", "Checks on a recording.", returns=hsi.Report)


@method("Saturation", name="quality.saturation")
def saturation(
    cube: hsi.Cube, limit: Annotated[float, Option("Limit", main=True)] = 1.0
) -> hsi.Report:
    """Count the pixels that reach the detector's limit in any band."""
    (count,) = Pixels(cube).reduce(lambda spectra: np.sum(spectra.max(1) >= limit), "Counting")
    return hsi.Report("Saturation", summary={"Saturated pixels": int(count)})
