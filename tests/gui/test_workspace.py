"""The workspace and its project file, without a window."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.gui.workspace import autosave, codec
from napari_hsi.gui.workspace.items import CubeItem, Result, labels_on
from napari_hsi.gui.workspace.placement import Placement
from napari_hsi.gui.workspace.project import Project
from napari_hsi.gui.workspace.scene import Scene
from napari_hsi.gui.workspace.workspace import Workspace
from napari_hsi.model import Georef

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLACE = Georef((30.0, 0.0, 5e5, 0.0, -30.0, 4e6))


def scene_of(cube, **details):
    return Scene.of(CubeItem(cube.name, cube, visible={"bands"}), **details)


def filled(folder):
    """Return a workspace with a file's scene and one of each thing that can lie on it."""
    folder.mkdir(exist_ok=True)
    cube, truth = striped_scene(bands=6, shape=(8, 12))
    hsi.save(cube.replace(georef=PLACE), folder / "field.tif")
    cube, workspace = hsi.open_cube(folder / "field.tif"), Workspace()
    workspace.add(scene := scene_of(cube, placement=Placement(scale=(2.0, 3.0))))
    strokes = hsi.LabelMap(truth.data * (np.arange(8) % 3 == 0)[:, None], ["Łąka", "b", "c"])
    paint = workspace.new_labels(scene, strokes)
    workspace.pin(scene, 2, 5)
    unmixing = hsi.unmix.fcls(cube, hsi.endmembers.from_labels(cube, strokes))
    workspace.add_result(scene, Result("FCLS", unmixing, "unmix", cube=scene.root))
    crop = hsi.preprocess.normalize(hsi.preprocess.subset(cube, top=1, left=2))
    workspace.add_cube(scene, item := CubeItem("crop", crop, parent=scene.root, origin=(1, 2)))
    classes = hsi.classify.nearest_mean(crop, labels_on(paint, item)())
    details = {"cube": item, "origin": (1, 2), "notes": {"training": paint.id}}
    workspace.add_result(scene, Result("classes", classes, "classify", **details))
    workspace.remember("cluster.auto.mask", paint.id, scene)
    workspace.remember("unmix.library", (unmixing.endmembers, "mine"))
    return workspace


def check(project, folder):
    (scene,) = project.scenes
    cube, truth = hsi.open_cube(folder / "field.tif"), striped_scene(shape=(8, 12))[1].data
    assert [item.name for item in scene.items] == [
        "field",
        "crop",
        "field: labels",
        "FCLS",
        "classes",
    ]
    assert_array_equal(scene.root.cube, cube)
    assert_allclose(
        scene.cube.cube, hsi.preprocess.normalize(hsi.preprocess.subset(cube, top=1, left=2))
    )
    assert (scene.cube.origin, scene.cube.parent, scene.placement.scale) == (
        (1, 2),
        scene.root,
        (2, 3),
    )
    assert_array_equal(scene.training.data, truth * (np.arange(8) % 3 == 0)[:, None])
    assert scene.training.names == {1: "Łąka", 2: "b", 3: "c"}
    assert [(pin.name, pin.row, pin.column) for pin in scene.pins] == [("Pin 1", 2, 5)]
    unmixing, classes = (result.content for result in scene.results)
    assert_array_equal(unmixing.dominant(), truth)
    assert (unmixing.endmembers.names[0], unmixing.georef) == ("Łąka", cube.georef)
    assert_array_equal(classes, truth[1:, 2:])
    assert (scene.shown.content, scene.shown.cube, scene.shown.visible) == (
        classes,
        scene.cube,
        {"classes"},
    )
    assert scene.settings == {"cluster.auto.mask": scene.training.id}
    assert project.settings["unmix.library"][1] == "mine"
    # The history has survived, and points at the file where it is now.
    hsi.save_recipe(classes, folder / "job.json")
    assert_array_equal(hsi.open_recipe(folder / "job.json").run(), classes)


def test_the_workspace_loads_no_qt():
    code = "import sys, napari_hsi.gui.workspace.autosave; sys.exit('qtpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_untouched_sample_gives_way_and_a_used_one_stays():
    workspace, cube = Workspace(), striped_scene()[0]
    workspace.add(scene_of(cube, sample="first"))
    workspace.add(used := scene_of(cube, sample="second"))
    workspace.pin(used, 0, 0)
    workspace.add(own := scene_of(cube))
    assert (workspace.scenes, workspace.scene, own.name) == ([used, own], own, "scene 2")
    workspace.close(own)
    assert workspace.scene is used


def test_paint_and_pins_follow_a_crop_and_a_deleted_cube_steps_back(tmp_path):
    workspace = filled(tmp_path)
    scene = workspace.scene
    labels = labels_on(scene.training, scene.cube)()
    assert_array_equal(labels, scene.training.data[1:, 2:])
    assert labels.georef == scene.root.cube.georef.shifted(1, 2)
    assert_array_equal(scene.pin_library().spectra[0], scene.cube.cube.source[:, 1, 3])
    padded = labels_on(scene.shown, scene.root)().data
    assert_array_equal(padded, np.pad(scene.shown.content.data, ((1, 0), (2, 0))))
    scene.training.data[0, 0] = 9
    with pytest.warns(hsi.HsiWarning, match="outside this crop: 'Class 9'"):
        labels_on(scene.training, scene.cube, training=True)()
    workspace.edit_pin(scene, 0, row=0)
    with pytest.raises(hsi.HsiError, match="No spectra are pinned"):
        scene.pin_library()

    workspace.show(scene.results[0])
    assert scene.cube is scene.root  # a result is shown on the cube that it was made from
    workspace.use_cube(scene.cubes[1])
    workspace.remove(scene.cube)
    assert (scene.cube, scene.shown, scene.results[1].cube) == (scene.root, None, None)


def test_a_project_comes_back_whole_after_its_folder_has_moved(tmp_path):
    Project.of(filled(tmp_path / "here")).write(tmp_path / "here" / "p.hsiproj")
    moved = (tmp_path / "here").rename(tmp_path / "Łódź")
    check(Project.read(moved / "p.hsiproj"), moved)

    alone = (moved / "p.hsiproj").rename(tmp_path / "p.hsiproj")
    with pytest.raises(codec.MissingFileError, match=r"field\.tif is no longer at"):
        Project.read(alone)
    check(Project.read(alone, {"field.tif": moved / "field.tif"}), moved)


def test_the_project_of_format_version_1_opens(tmp_path):
    folder = shutil.copytree(FIXTURES / "project_v1", tmp_path / "copy")
    check(Project.read(folder / "field.hsiproj"), folder)


def test_changed_cubes_and_damaged_or_newer_projects_are_named(tmp_path):
    path = tmp_path / "p.hsiproj"
    Project.of(filled(tmp_path / "a")).write(path)
    other = tmp_path / "other.tif"
    hsi.save(striped_scene(bands=6, shape=(8, 12), seed=1)[0], other)
    with pytest.warns(hsi.HsiWarning, match="values in the file of 'field' have changed"):
        Project.read(path, {"field.tif": other})
    hsi.save(striped_scene(bands=6, shape=(9, 12))[0], other := tmp_path / "larger.tif")
    with pytest.raises(hsi.HsiError, match="has 6 x 9 x 12 values, not 6 x 8 x 12"):
        Project.read(path, {"field.tif": other})

    with zipfile.ZipFile(path) as archive:
        document = json.loads(archive.read("project.json"))
    changes = {"newer": {"format_version": 2}, "damaged": {}, "not a napari-hsi": {"format": "x"}}
    for words, change in changes.items():
        with zipfile.ZipFile(tmp_path / "odd.hsiproj", "w") as archive:
            archive.writestr("project.json", json.dumps(document | change))
        with pytest.raises(hsi.HsiError, match=words):
            Project.read(tmp_path / "odd.hsiproj")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(hsi.HsiError, match=r"p\.hsiproj is damaged"):
        Project.read(path)


def test_a_cube_that_was_never_in_a_file_is_stored_unless_it_is_large(tmp_path, monkeypatch):
    workspace, cube = Workspace(), mixed_scene()[0]
    workspace.add(scene := scene_of(cube))
    workspace.add_cube(scene, CubeItem("PCA", hsi.preprocess.pca(cube, 2)))
    Project.of(workspace).write(tmp_path / "p.hsiproj")
    for item, before in zip(
        Project.read(tmp_path / "p.hsiproj").scenes[0].cubes, scene.cubes, strict=True
    ):
        assert_array_equal(item.cube, before.cube)
        assert_array_equal(item.cube.wavelengths, before.cube.wavelengths)
    monkeypatch.setattr(codec, "_STORED_CUBE_BYTES", 0)
    with pytest.raises(hsi.HsiError, match="too large to go into the project"):
        Project.of(workspace).write(tmp_path / "p.hsiproj")


def test_a_killed_save_leaves_the_earlier_project_whole(tmp_path):
    path = tmp_path / "p.hsiproj"
    Project.of(filled(tmp_path)).write(path)
    code = f"""
import os, pathlib
from napari_hsi.gui.workspace import project
project.write_array = lambda file, *_: (file.write(bytes(99999)), os._exit(9))
path = pathlib.Path({str(path)!r})
project.Project.read(path).write(path)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 9
    check(Project.read(path), tmp_path)


def test_autosave_writes_only_what_changed_and_survives_a_full_disk(tmp_path, monkeypatch):
    workspace = filled(tmp_path)
    scene = workspace.scene
    writer, folder = autosave.SceneWriter(scene, "window"), autosave.scenes_folder() / scene.id
    monkeypatch.setattr(autosave, "_RESIDENT_BYTES", 0)
    writer.write(scene, workspace.settings, closed=False)
    assert isinstance(scene.results[0].content.abundances, np.memmap)  # it is not on show
    files = set(folder.iterdir())
    scene.training.revision += 1
    writer.write(scene, workspace.settings, closed=False)
    assert len(set(folder.iterdir()) - files) == len(files - set(folder.iterdir())) == 1

    def full_disk(_):
        raise OSError(28, "No space left on device")

    scene.training.data[:], scene.training.revision = 0, 2
    with monkeypatch.context() as patch:
        patch.setattr(autosave.os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            writer.write(scene, workspace.settings, closed=True)
    assert not autosave.saved_scenes([scene.id])
    (saved,) = autosave.saved_scenes([])
    assert (saved.name, saved.unsaved, saved.painted) == ("field", True, True)
    check(saved.read(), tmp_path)


def test_old_scenes_are_forgotten_but_unsaved_paint_never_is(monkeypatch):
    monkeypatch.setattr(autosave, "_MOST_SCENES", 1)
    workspace = Workspace()
    for name in ("painted", "bare", "newest"):
        workspace.add(scene := scene_of(striped_scene()[0].replace(name=name)))
        if name == "painted":
            workspace.new_labels(scene).revision = 1
        autosave.SceneWriter(scene, "window").write(scene, {}, closed=True)
        newest = autosave.scenes_folder() / scene.id / "scene.json"
        autosave.os.utime(newest, (len(workspace.scenes),) * 2)
    autosave.prune([])
    assert [saved.name for saved in autosave.saved_scenes([])] == ["newest", "painted"]
