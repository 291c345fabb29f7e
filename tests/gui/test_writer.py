import npe2
import numpy as np
import pytest
import tifffile
from napari.layers import Image, Layer
from napari.plugins.io import save_layers
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.files import new_scene, scene_layers
from napari_hsi.gui.layers.parts import layers_for
from napari_hsi.gui.workspace.items import Result
from napari_hsi.model import Georef

PLACE = Georef((30.0, 0.0, 5e5, 0.0, -30.0, 4e6))


@pytest.fixture(autouse=True)
def _writers():
    """Without a viewer, napari has not looked for plugins yet."""
    npe2.PluginManager.instance().discover()


def write(path, *layer_data):
    save_layers(str(path), [Layer.create(*entry) for entry in layer_data], plugin="napari-hsi")
    return path


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".h5"])
def test_a_cube_and_painted_labels(tmp_path, suffix):
    cube, truth = striped_scene()
    truth = truth.replace(names={1: "soil, dry", 9: "unused"}, colors={1: "#123456"})
    *pictures, labels = scene_layers(cube.replace(georef=PLACE), truth)
    saved = hsi.open_cube(write(tmp_path / f"cube{suffix}", *pictures))
    assert_array_equal(saved, cube)
    assert_array_equal(saved.wavelengths, cube.wavelengths)
    assert saved.georef == PLACE

    layer = Layer.create(*labels)
    layer.data[0, 0] = 2
    layer.save(str(tmp_path / f"labels{suffix}"), plugin="napari-hsi")
    saved = hsi.open_labels(tmp_path / f"labels{suffix}")
    assert_array_equal(saved, layer.data)
    assert (saved.names, saved.colors, saved.georef) == (truth.names, truth.colors, PLACE)


def test_maps_become_bands(tmp_path):
    cube, library, fractions = mixed_scene()
    unmixing = hsi.Unmixing(fractions, fractions[0], library, georef=PLACE)
    scene = new_scene(cube.replace(georef=PLACE))
    composite, *layers, _, _ = layers_for(scene, Result("map", unmixing, "unmix", expanded=True))
    some = hsi.open_cube(write(tmp_path / "some.tif", *layers[1:3]))
    assert_array_equal(some, fractions[1:3])
    assert (some.band_names, some.georef) == (["map Material 2", "map Material 3"], PLACE)
    for name, chosen in {"all": layers, "composite": [composite]}.items():
        assert hsi.open_cube(write(tmp_path / f"{name}.tif", *chosen)).band_names == library.names
        assert (tmp_path / f"{name}_rmse.tif").exists()
    with pytest.raises(OSError, match="same size"):
        write(tmp_path / "odd.tif", layers[0], (np.ones((2, 2)), {}, "image"))


def test_napari_still_saves_ordinary_images_its_own_way(tmp_path):
    values = np.arange(120, dtype=np.uint16).reshape(2, 2, 5, 6)
    Image(values).save(str(tmp_path / "x.tif"))
    assert_array_equal(tifffile.imread(tmp_path / "x.tif"), values, strict=True)


def test_file_save_keeps_georeferencing_whichever_type_the_dialog_starts_on(
    newcomer, tmp_path, monkeypatch
):
    cube, viewer = striped_scene()[0].replace(georef=PLACE), newcomer.viewer
    hsi.save(cube, tmp_path / "field.tif")
    newcomer.drop(tmp_path / "field.tif")

    def save(layer, name):
        def answer(*_, filter, **__):
            return str(tmp_path / name), filter.split(";;")[0]

        monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
        viewer.layers.selection.active = layer
        viewer.window._qt_viewer._save_layers_dialog(selected=True)
        return tmp_path / name

    for name in ("a.tif", "a.hdr", "a.h5"):
        saved = hsi.open_cube(save(viewer.layers["field"], name))
        assert (saved.georef, saved.wavelengths.tolist()) == (PLACE, cube.wavelengths.tolist())
    labelling = newcomer.tab("Classify").labelling
    labelling.add_class("Soil")
    saved = hsi.open_labels(save(labelling.layer, "paint.tif"))
    assert (saved.georef, saved.names) == (PLACE, {1: "Soil"})
    theirs = viewer.add_image(np.eye(4, dtype=np.uint8))
    assert_array_equal(tifffile.imread(save(theirs, "theirs.tif")), theirs.data, strict=True)
