import numpy as np
import pytest
import tifffile
from napari.layers import Image, Layer
from napari.plugins.io import save_layers
from numpy.testing import assert_array_equal
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.convert import cube_layers, labels_layer, map_layer
from napari_hsi.gui.layers.tags import Tag
from napari_hsi.model import Georef

PLACE = Georef((30.0, 0.0, 5e5, 0.0, -30.0, 4e6))


def write(path, *layer_data):
    save_layers(str(path), [Layer.create(*entry) for entry in layer_data], plugin="napari-hsi")
    return path


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".h5"])
def test_a_cube_and_painted_labels(tmp_path, suffix):
    cube, truth = striped_scene()
    saved = hsi.open_cube(
        write(tmp_path / f"cube{suffix}", *cube_layers(cube.replace(georef=PLACE)))
    )
    assert_array_equal(saved, cube)
    assert_array_equal(saved.wavelengths, cube.wavelengths)
    assert saved.georef == PLACE

    truth = truth.replace(names={1: "soil, dry", 9: "unused"}, colors={1: "#123456"}, georef=PLACE)
    layer = Layer.create(*labels_layer(truth, "truth"))
    layer.data[0, 0] = 2
    layer.save(str(tmp_path / f"labels{suffix}"), plugin="napari-hsi")
    saved = hsi.open_labels(tmp_path / f"labels{suffix}")
    assert_array_equal(saved, layer.data)
    assert (saved.names, saved.colors, saved.georef) == (truth.names, truth.colors, PLACE)


def test_maps_become_bands(tmp_path):
    _, library, fractions = mixed_scene()
    result = hsi.Unmixing(fractions, fractions[0], library, georef=PLACE)
    layers = [map_layer(f, f"map {n}", Tag(result, "abundance")) for n, f in enumerate(fractions)]
    some = hsi.open_cube(write(tmp_path / "some.tif", *layers[1:3]))
    assert_array_equal(some, fractions[1:3])
    assert (some.band_names, some.georef) == (["map 1", "map 2"], PLACE)
    assert hsi.open_cube(write(tmp_path / "all.tif", *layers)).band_names == library.names
    assert (tmp_path / "all_rmse.tif").exists()
    with pytest.raises(OSError, match="same size"):
        write(tmp_path / "odd.tif", layers[0], (np.ones((2, 2)), {}, "image"))


def test_napari_still_saves_ordinary_images_its_own_way(tmp_path):
    values = np.arange(120, dtype=np.uint16).reshape(2, 2, 5, 6)
    Image(values).save(str(tmp_path / "x.tif"))
    assert_array_equal(tifffile.imread(tmp_path / "x.tif"), values, strict=True)
