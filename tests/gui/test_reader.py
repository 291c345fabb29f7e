import shutil

import h5py
import numpy as np
import pytest
import tifffile
from npe2 import PluginManager
from numpy.testing import assert_array_equal
from PIL import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication
from scenes import mixed_scene, striped_scene
from scipy.io import savemat

import napari_hsi as hsi
from napari_hsi.gui.labelling.features import FieldDialog
from napari_hsi.gui.layers.classes import class_names
from napari_hsi.gui.plugin.launch import reader_for
from napari_hsi.gui.plugin.reader import get_reader, read_layers
from napari_hsi.model import Georef


def test_cubes_and_labels_become_layers(viewer, workspace, tmp_path):
    cube, truth = striped_scene()
    hsi.save(cube, tmp_path / "scene.hdr")
    (tmp_path / "scene.img").rename(tmp_path / "scene")
    layer, picture = viewer.open(tmp_path / "scene", plugin="napari-hsi")
    assert (layer.name, layer.data.chunksize, picture.rgb) == ("scene", (1, 24, 30), True)
    assert_array_equal(layer.data, cube)
    assert_array_equal(workspace.scene.cube.cube.wavelengths, cube.wavelengths)

    hsi.save(truth.replace(names={1: "soil"}), tmp_path / "truth.tif")
    (labels,) = viewer.open(tmp_path / "truth.tif", plugin="napari-hsi")
    assert_array_equal(labels.data, truth)
    assert class_names(labels)[1] == "soil"

    savemat(tmp_path / "both.mat", {"x": np.asarray(cube)[:7].transpose(1, 2, 0), "gt": truth.data})
    layer, _, labels = viewer.open(tmp_path / "both.mat", plugin="napari-hsi")
    assert_array_equal(labels.data, truth)
    assert layer.data.shape == (7, 24, 30)

    for band in range(3):
        tifffile.imwrite(tmp_path / f"B{band}.tif", cube.source[band])
    bands = sorted(tmp_path.glob("B?.tif"), reverse=True)
    layer, _ = viewer.open(bands, stack=True, plugin="napari-hsi")
    assert_array_equal(layer.data, cube.source[:3])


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


def test_the_reader_is_offered_for_any_name_but_those_of_other_readers(viewer, tmp_path):
    def offered(name):
        readers = PluginManager.instance().iter_compatible_readers(str(tmp_path / name))
        return "napari-hsi" in {reader.plugin_name for reader in readers}

    ours = "a.hdr a.TIF a.img a.bil a.raw a.2024 a.b.dat a.mpg a.if scan gif jpg 2 p.hsiproj a.png"
    assert all(map(offered, ours.split()))
    assert not any(map(offered, ["a.jpg", "a.b.JPEG", "a.gif", "a.czi", "a.nd2", "a.py", "a.mp4"]))
    hsi.save(striped_scene()[0], tmp_path / "a.tif")
    Image.new("RGB", (4, 4)).save(tmp_path / "a.pcx")
    assert [reader_for([str(tmp_path / x)]) for x in ("a.tif", "a.pcx")] == ["napari-hsi", "napari"]


@pytest.mark.parametrize("suffix", [".tif", ".h5"])
def test_a_saved_result_reopens_on_its_scene(viewer, user, workspace, add_cube, tmp_path, suffix):
    (folder := tmp_path / "here").mkdir()
    cube, library, _ = mixed_scene(3)
    hsi.save(cube, folder / "field.hdr")
    cube = hsi.open_cube(folder / "field.hdr")
    unmixing = hsi.unmix.fcls(cube, library.replace(names=list("abc"), colors=["#123456"] * 3))
    clusters = hsi.cluster.kmeans(hsi.preprocess.subset(cube, top=2, left=3), 3)
    hsi.save(unmixing, folder / f"u{suffix}")
    hsi.save(clusters, folder / f"c{suffix}")
    del cube
    moved = shutil.move(folder, tmp_path / "there")

    viewer.open(f"{moved}/u{suffix}", plugin="napari-hsi")
    scene = workspace.scene
    assert (scene.name, scene.shown.family, scene.shown.cube) == ("field", "unmix", scene.root)
    assert_array_equal(scene.shown.content, unmixing)
    assert scene.shown.content.endmembers.colors == ["#123456"] * 3
    add_cube(mixed_scene(seed=1)[0])  # of the same size
    (layer,) = viewer.open(f"{moved}/c{suffix}", plugin="napari-hsi")
    user.wait()
    assert (workspace.scene, scene.shown.family, layer.translate.tolist()) == (
        scene,
        "cluster",
        [2, 3],
    )
    assert user.visible() == ["field", "field: colour", "c"]
    assert_array_equal(layer.data, clusters)


def test_labels_find_their_scene_and_its_grid(viewer, user, workspace, add_cube, tmp_path):
    cube, truth = striped_scene()
    place = Georef((30.0, 0.0, 5e5, 0.0, -30.0, 4e6))
    hsi.save(truth, tmp_path / "early.tif")
    hsi.save(truth.replace(georef=place.shifted(0, 5)), tmp_path / "shifted.tif")
    viewer.open(tmp_path / "early.tif", plugin="napari-hsi")
    scene = add_cube(cube.replace(georef=place))
    assert scene.training.name == "early"
    assert viewer.layers[-1].name == "early"
    with pytest.warns(hsi.HsiWarning, match="grid"):
        (layer,) = viewer.open(tmp_path / "shifted.tif", plugin="napari-hsi")
    assert_array_equal(layer.data, np.pad(truth.data[:, :-5], ((0, 0), (5, 0))))


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_dropped_polygons_become_training_labels(newcomer, data):
    user, folder = newcomer, data / "berlin_hymap"
    user.drop(next(folder.glob("HyMap*.hdr")))

    def answer():
        if not isinstance(dialog := QApplication.activeModalWidget(), FieldDialog):
            QTimer.singleShot(10, answer)
            return
        dialog.field.setCurrentText("Level_2")
        dialog.accept()

    answer()
    user.drop(next(folder.glob("*.shp")))
    labelling = user.tab("Classify").labelling
    counts = {labelling.names[value]: count for value, count in labelling.counts.items()}
    assert counts == {"Grass": 208, "Pavement": 921, "Roof": 669, "Soil": 18, "Tree": 761}


def test_a_library_is_searched_and_grouped_by_its_attributes(viewer, user, data):
    viewer.open(data / "urban_libraries" / "library_berlin.sli", plugin="napari-hsi")
    user.wait()
    picker = user.widget("Unmix").source.picker
    user.choose(picker.field, "level_3")
    picker.search.setText("roof")
    user.press(picker, "All")
    assert picker.chosen().names == ["roof"] * 23
    picker.entries.selectAll()
    assert len(picker.preview.listDataItems()) == 23
