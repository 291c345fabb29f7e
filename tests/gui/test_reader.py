import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scenes import striped_scene
from scipy.io import savemat

import napari_hsi as hsi
from napari_hsi.gui.layers.convert import class_names, cube_of
from napari_hsi.gui.plugin.reader import get_reader, read_layers


def test_cubes_and_labels_become_layers(viewer, tmp_path):
    cube, truth = striped_scene()
    hsi.save(cube, tmp_path / "scene.hdr")
    (tmp_path / "scene.img").rename(tmp_path / "scene")
    layer, picture = viewer.open(tmp_path / "scene", plugin="napari-hsi")
    assert (layer.name, layer.data.chunksize, picture.rgb) == ("scene", (1, 24, 30), True)
    assert_array_equal(layer.data, cube)
    assert_array_equal(cube_of(layer).wavelengths, cube.wavelengths)

    hsi.save(truth.replace(names={1: "soil"}), tmp_path / "truth.tif")
    (labels,) = viewer.open(tmp_path / "truth.tif", plugin="napari-hsi")
    assert_array_equal(labels.data, truth)
    assert class_names(labels)[1] == "soil"

    savemat(tmp_path / "both.mat", {"x": np.asarray(cube)[:7].transpose(1, 2, 0), "gt": truth.data})
    layer, _, labels = viewer.open(tmp_path / "both.mat", plugin="napari-hsi")
    assert_array_equal(labels.data, truth)
    assert cube_of(layer).shape == (7, 24, 30)

    for band in range(3):
        tifffile.imwrite(tmp_path / f"B{band}.tif", cube.source[band])
    bands = sorted(tmp_path.glob("B?.tif"), reverse=True)
    layer, _ = viewer.open(bands, stack=True, plugin="napari-hsi")
    assert_array_equal(cube_of(layer), cube.source[:3])


def test_choices_and_libraries_go_to_their_widgets(viewer, open_widget, finish, tmp_path):
    cube, _ = striped_scene()
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["dark"], file["scene"] = np.zeros((30, 2, 30)), np.asarray(cube)
    assert viewer.open(tmp_path / "two.h5", plugin="napari-hsi") == []
    widget = open_widget("Open cube")
    finish(widget)
    assert widget.variable.currentData() == "scene"

    library = hsi.Library(cube.source[:, 0, ::10].T, ["a", "b", "c"], cube.wavelengths)
    hsi.save(library, tmp_path / "field.csv")
    assert viewer.open(tmp_path / "field.csv", plugin="napari-hsi") == []
    assert open_widget("Unmix").source.picker.library.names == ["a", "b", "c"]


def test_ordinary_files_open_as_napari_would(tmp_path):
    rng = np.random.default_rng(0)
    for shape in ((20, 30), (20, 30, 3), (2, 5, 20, 30)):
        values = rng.integers(0, 255, shape, np.uint8)
        tifffile.imwrite(tmp_path / "x.tif", values)
        np.save(tmp_path / "x.npy", values)
        for name in ("x.tif",) if len(shape) == 3 else ("x.tif", "x.npy"):
            with hsi.model.collect_warnings(lambda _: None):
                (layer,) = read_layers(str(tmp_path / name))
            assert_array_equal(layer[0], values)
            assert layer[2:] in ((), ("image",))
    (tmp_path / "points.csv").write_text("index,axis-0,axis-1\n0,1.0,2.0\n1,3.0,4.0\n")
    assert read_layers(str(tmp_path / "points.csv"))[0][2] == "points"


def test_other_files_are_declined_and_faulty_ones_explained(tmp_path):
    Image.new("RGB", (4, 4)).save(tmp_path / "photo.jpg")
    (tmp_path / "script.py").write_text("print(1)")
    for name in ("photo.jpg", "script.py", "absent.hdr"):
        assert get_reader(str(tmp_path / name)) is None
    (tmp_path / "lone.img").write_bytes(bytes(99))
    with pytest.raises(hsi.HsiError, match=r"lone\.hdr"):
        get_reader(str(tmp_path / "lone.img"))(str(tmp_path / "lone.img"))
