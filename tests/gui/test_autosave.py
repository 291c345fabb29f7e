import json
import os

import numpy as np
import psutil
import pytest
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.labelling import autosave
from napari_hsi.gui.labelling.edits import add_painted
from napari_hsi.gui.layers.convert import labels_of, set_classes
from napari_hsi.gui.workspace import autosaved_labels as autosave_files
from napari_hsi.gui.workspace.autosaved_labels import leftovers, scene_folder, write

LABELS = hsi.LabelMap([[0, 300]], {300: "Wäter", 4: "Soil"}, {300: "#123456"})


def offers(viewer):
    return [w for w in viewer.window.dock_widgets.values() if isinstance(w, autosave.Offer)]


def rewrite(path, **changes):
    with np.load(path) as archive:
        labels, notes = archive["labels"], json.loads(str(archive["notes"]))
    np.savez(path, labels=labels, notes=json.dumps(notes | changes))


def test_paint_is_saved_and_offered_back(viewer, add_cube, mouse, qtbot, tmp_path, monkeypatch):
    autosave.protect(viewer)
    cube = striped_scene()[0]
    folder = scene_folder(cube)
    layer = add_painted(viewer, add_cube(cube))
    set_classes(layer, {1: "Water"}, {1: "#123456"})
    layer.mode = "paint"
    viewer.fit_to_view()
    mouse.drag((5, 5), (15, 5))
    qtbot.waitUntil(lambda: bool(leftovers(folder)), timeout=30_000)
    assert folder.is_relative_to(tmp_path)
    layer.paint((20, 20), 2)  # too late for the timer
    painted = labels_of(layer)
    viewer.layers.clear()

    add_cube(striped_scene(shape=(9, 9))[0])
    assert not offers(viewer)
    add_cube(cube)
    (offer,) = offers(viewer)
    offer.restore_button.click()
    layer = viewer.layers[-1]
    restored = labels_of(layer)
    np.testing.assert_array_equal(restored.data, painted.data)
    assert (restored.names, restored.colors) == (painted.names, painted.colors)
    assert not offers(viewer)

    autosave.saving(viewer, layer)()
    autosave.wait()
    assert not leftovers(folder)
    saved = autosave.saving(viewer, layer)
    layer.paint((20, 5), 1)
    saved()  # that stroke is not in the user's file
    viewer.layers.clear()
    add_cube(cube)
    offers(viewer)[0].later_button.click()
    assert len(leftovers(folder)) == 1
    viewer.layers.clear()
    add_cube(cube)
    offers(viewer)[0].discard_button.click()
    assert not leftovers(folder)

    warnings = []
    monkeypatch.setattr(autosave, "show_warning", warnings.append)
    folder.rmdir()
    folder.touch()
    add_painted(viewer, viewer.layers[0]).paint((3, 3), 1)
    autosave.wait()
    qtbot.waitUntil(lambda: bool(warnings))
    assert "save them yourself" in warnings[0]


def test_prepared_cubes_share_the_folder_of_their_scene_and_crops_do_not():
    cube = striped_scene(noise=0.1)[0]
    assert scene_folder(hsi.preprocess.pca(hsi.preprocess.savgol(cube), 2)) == scene_folder(cube)
    crops = [hsi.preprocess.subset(cube, top=top, height=5) for top in (0, 1)]
    assert len({scene_folder(one) for one in (cube, *crops, cube.replace(name="other"))}) == 4


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    write(tmp_path / "a.npz", LABELS, {})

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(autosave_files.os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path / "a.npz", hsi.LabelMap([[1, 1]]), {})
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]
    found = leftovers(tmp_path)[0].read()
    assert (found.data.tolist(), found.names, found.colors) == (
        [[0, 300]],
        LABELS.names,
        LABELS.colors,
    )


def test_files_that_are_damaged_newer_or_in_use(tmp_path):
    path = tmp_path / "a.npz"
    write(path, LABELS, {})
    (tmp_path / "cut.npz").write_bytes(path.read_bytes()[:100])
    assert [leftover.path for leftover in leftovers(tmp_path)] == [path]
    rewrite(path, process=[os.getppid(), psutil.Process().parent().create_time()])
    assert not leftovers(tmp_path)
    rewrite(path, process=[os.getppid(), 0], format_version=2)
    with pytest.raises(hsi.HsiError, match="newer"):
        leftovers(tmp_path)[0].read()


def test_saving_from_the_file_menu_drops_the_autosave(viewer, add_cube, tmp_path):
    cube = striped_scene()[0]
    layer = add_painted(viewer, add_cube(cube))
    layer.paint((5, 5), 1)
    autosave.wait()
    assert leftovers(scene_folder(cube))
    layer.save(str(tmp_path / "paint.hdr"), plugin="napari-hsi")
    autosave.wait()
    assert not leftovers(scene_folder(cube))
    np.testing.assert_array_equal(hsi.open_labels(tmp_path / "paint.hdr"), layer.data)
