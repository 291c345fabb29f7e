"""Maps reach a method on the grid of its image."""

import numpy as np
import pytest
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import method
from napari_hsi.model import Georef

HERE = Georef((30, 0, 400_000, 0, -30, 5_000_000))
EAST = HERE.shifted(0, 10)


def test_shifted_labels_and_masks_are_placed_by_their_georeferencing():
    cube, truth = striped_scene()
    shifted = hsi.LabelMap(np.pad(truth.data[:, 10:], ((0, 0), (0, 10))), georef=EAST)
    with pytest.warns(hsi.HsiWarning, match="grid of the"):
        result = hsi.classify.nearest_mean(cube.replace(georef=HERE), shifted, mask=shifted)
    np.testing.assert_array_equal(result, np.where(truth.data > 1, truth.data, 0))
    assert result.record.arguments["labels"].georef == EAST
    with pytest.warns(hsi.HsiWarning, match="grid of the reference"):
        assert hsi.metrics.score_clustering(result, shifted)["Overall accuracy"] == 1


def test_shifted_abundances_are_placed_by_their_georeferencing():
    cube, truth = hsi.samples.mixed_scene()
    whole = hsi.unmix.ucls(cube.replace(georef=HERE), truth.endmembers)
    part = hsi.Unmixing(
        whole.abundances[..., 10:], whole.rmse[:, 10:], whole.endmembers, georef=EAST
    )
    with pytest.warns(hsi.HsiWarning, match="grid of the reference"):
        report = hsi.metrics.score_unmixing(whole, part.as_cube())
    assert report["Abundance RMSE"] < 1e-6

    @method("Start")
    def start(cube: hsi.Cube, initial: hsi.Unmixing) -> hsi.Unmixing:
        return initial

    part.maps["extra"] = part.rmse
    with pytest.warns(hsi.HsiWarning, match="grid of the initial"):
        moved = start(cube.replace(georef=HERE), part)
    assert np.isnan(moved.abundances[..., :10]).all()
    np.testing.assert_array_equal(moved.maps["extra"][:, 10:], part.rmse)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0,5", 0.5),
        ("0,5; 0,25", [0.5, 0.25]),
        ("0, 5", [0, 5]),
        ("0.1,0.2", [0.1, 0.2]),
        ("0,1,2", [0, 1, 2]),
    ],
)
def test_a_decimal_comma_in_a_list_of_numbers(text, value):
    assert catalog.get("unmix.elmm").parameters["lambda_a"].parsed(text) == value
