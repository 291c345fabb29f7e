import json
import os
import shutil
from pathlib import Path

import numpy as np
import psutil
import pytest
from gui_user import until
from numpy.testing import assert_array_equal
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.session import autosaver
from napari_hsi.gui.workspace.autosave import saved_scenes, scenes_folder
from napari_hsi.gui.workspace.autosaved_labels import leftovers, scene_folder
from napari_hsi.gui.workspace.user_folder import user_folder

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "autosaved_labels_v1"


def test_work_is_saved_offered_back_and_listed_as_recent(
    viewer, user, workspace, open_widget, run, tmp_path, save_to, monkeypatch
):
    hsi.save(striped_scene()[0], path := tmp_path / "field.hdr")
    saver, cluster = user.session.autosaver, open_widget("Cluster")

    def close_and_open():
        viewer.layers.clear()
        viewer.open(path, plugin="napari-hsi")
        user.wait()

    close_and_open()
    clusters = run(cluster, "kmeans", count=3)
    labelling = open_widget("Classify").labelling
    labelling.add_class("Water")
    user.drag((5, 5), (15, 5))
    until(lambda: any(saved.painted for saved in saved_scenes([])))
    labelling.layer.paint((20, 20), 2)  # too late for the timer
    painted = labelling.layer.data.copy()
    close_and_open()
    saver.offer.later_button.click()
    close_and_open()
    cluster.form.choose("auto")
    user.press(saver.offer, "Restore")
    assert (saver.offer, len(workspace.scenes), cluster.form.method.name) == (
        None,
        1,
        "cluster.kmeans",
    )
    assert_array_equal(viewer.layers["field: labels"].data, painted)
    assert labelling.names[1] == "Water"
    assert_array_equal(viewer.layers["field: K-means"].data, clusters)

    scenes = open_widget("Scenes")
    save_to(tmp_path / "p.hsiproj")
    user.press(scenes, "Save project…")
    close_and_open()
    assert saver.offer is None  # nothing is unsaved
    user.press(scenes, "Close")
    viewer.open(tmp_path / "p.hsiproj", plugin="napari-hsi")
    user.wait()
    viewer.layers["field: labels"].paint((9, 20), 1)
    user.press(scenes, "Close")
    user.menu(scenes, "Recent", "field")
    assert viewer.layers["field: labels"].data[9, 20] == 1

    viewer.layers.clear()
    saver.wait()
    saver.offer_last_window()
    user.press(saver.offer, "Discard")
    assert not any(saved.unsaved for saved in saver.recent())

    warnings = []
    monkeypatch.setattr(autosaver, "show_warning", warnings.append)
    shutil.rmtree(scenes_folder())
    scenes_folder().touch()
    close_and_open()
    saver.wait()
    until(lambda: warnings)
    assert "save a project yourself" in warnings[0]


def test_labels_that_version_1_autosaved_move_into_their_scene(viewer, user, workspace):
    shutil.copytree(VERSION_1, user_folder() / "autosave")
    viewer.open_sample("napari-hsi", "mixed_scene")
    user.wait()
    saver = user.session.autosaver
    user.press(saver.offer, "Restore")
    saver.wait()
    assert not list(user_folder().glob("autosave/*/*.npz"))
    viewer.layers.clear()
    saver.wait()
    (labels,) = saver.recent()[0].read().scenes[0].labels
    assert (labels.name, labels.names) == ("My paint", {4: "Soil", 300: "Wäter"})
    assert (labels.colors[300], labels.data[10, 20], labels.data.sum()) == ("#123456", 300, 304)


def test_prepared_cubes_share_the_folder_of_their_scene_and_crops_do_not():
    cube = striped_scene(noise=0.1)[0]
    assert scene_folder(hsi.preprocess.pca(hsi.preprocess.savgol(cube), 2)) == scene_folder(cube)
    crops = [hsi.preprocess.subset(cube, top=top, height=5) for top in (0, 1)]
    assert len({scene_folder(one) for one in (cube, *crops, cube.replace(name="other"))}) == 4


def rewrite(path, **changes):
    with np.load(path) as archive:
        labels, notes = archive["labels"], json.loads(str(archive["notes"]))
    np.savez(path, labels=labels, notes=json.dumps(notes | changes))


def test_version_1_files_that_are_damaged_newer_or_in_use(tmp_path):
    path = Path(shutil.copy(next(VERSION_1.glob("*/*.npz")), tmp_path))
    (tmp_path / "cut.npz").write_bytes(path.read_bytes()[:100])
    assert [leftover.path for leftover in leftovers(tmp_path)] == [path]
    rewrite(path, process=[os.getppid(), psutil.Process().parent().create_time()])
    assert not leftovers(tmp_path)
    rewrite(path, process=[os.getppid(), 0], format_version=2)
    with pytest.raises(hsi.HsiError, match="newer"):
        leftovers(tmp_path)[0].read()
