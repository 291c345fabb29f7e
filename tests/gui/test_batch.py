import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog
from scenes import striped_scene

import napari_hsi as hsi


def test_a_recipe_saved_in_one_widget_runs_in_batch(
    viewer, add_cube, open_widget, finish, tmp_path, monkeypatch
):
    hsi.save(striped_scene()[0], tmp_path / "a.hdr")
    (tmp_path / "bad.tif").write_text("not a picture")
    add_cube(hsi.open_cube(tmp_path / "a.hdr"))
    cluster = open_widget("Cluster")
    cluster.form.choose("kmeans", count=3)
    cluster.run_button.click()
    finish(cluster)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "job"), ""))
    cluster.export.save_recipe()
    assert finish(cluster).startswith("Saved job.json")
    cluster.export.copy_as_python()
    finish(cluster)
    script = {}
    exec(QApplication.clipboard().text(), script)
    np.testing.assert_array_equal(script["result"], cluster.result.content)

    assert viewer.open(tmp_path / "job.json", plugin="napari-hsi") == []
    batch = open_widget("Batch")
    assert not batch.run_button.isEnabled()
    batch.folder.set_path(tmp_path / "out")
    batch.add_cubes([tmp_path / "bad.tif", *tmp_path.glob("a.*")])
    assert batch.steps.text() == "Steps: cluster.kmeans"
    batch.run_button.click()
    assert finish(batch) == "Saved 1 of 2 results."
    assert [batch.table.item(row, 1).text() for row in (0, 1)] == ["failed", "saved"]
    assert batch.details.text().startswith("bad.tif: ")
    np.testing.assert_array_equal(
        hsi.open_labels(tmp_path / "out/a_job.tif"), cluster.result.content
    )
