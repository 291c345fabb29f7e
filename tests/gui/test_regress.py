import numpy as np
import pytest
from gui_user import LEFT, PLAIN, pause
from numpy.testing import assert_allclose
from qtpy.QtCore import Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QLineEdit

import napari_hsi as hsi
from napari_hsi.gui.workspace.project import Project

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")

NM = np.linspace(1000, 1600, 12)


def tray(water, path):
    """Stripes of 6 columns, whose band at 1450 nm darkens with their water."""
    truth = np.tile(np.repeat(water, 6), (12, 1))
    values = 0.6 - truth[..., None] / 100 * np.exp(-(((NM - 1450) / 80) ** 2))
    values += np.random.default_rng(0).normal(0, 1e-4, values.shape)
    hsi.save(hsi.Cube.from_array(values, -1, NM), path)
    return hsi.open_cube(path), truth


def type_value(user, legend, row, text):
    cell = legend.model().index(row, 3)
    user.reach(legend).scrollTo(cell)
    QTest.mouseClick(legend.viewport(), LEFT, PLAIN, legend.visualRect(cell).center())
    pause()
    (editor,) = (x for x in legend.findChildren(QLineEdit) if x.isVisible())
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)
    user.wait()


def test_from_paint_and_points_in_two_scenes_to_a_map_of_a_third(
    user, workspace, add_cube, open_widget, finish, tmp_path
):
    first, truth = tray([10, 20.5, 30], tmp_path / "first.hdr")
    painted, widget = add_cube(first), open_widget("Regress")
    user.choose(widget.form.choice, "Partial least")
    legend = widget.values.labelling.legend
    for at in range(3):
        user.press(widget, "Add sample")
        widget.values.labelling.layer.brush_size = 2
        user.drag((5, 3 + 6 * at))
    user.wait()
    assert "beside 'Sample 1'" in widget.reason.text()
    type_value(user, legend, 0, "wet")
    assert "'wet' is not a number" in finish(widget)
    for at, text in enumerate(["10", "20,5", "30"]):
        type_value(user, legend, at, text)
    user.rename_row(legend, 1, "Core")
    assert list(painted.training.names.values()) == [
        "Sample 1 = 10",
        "Core = 20.5",
        "Sample 3 = 30",
    ]
    user.press(widget, "Run")
    assert "only 3 samples" in finish(widget)

    second, truth = tray([5, 15, 25, 35], tmp_path / "second.hdr")
    add_cube(second)
    rows = "".join(f"2,{x},plot,{x},{truth[2, x]}\n" for x in range(2, 24, 6))
    (tmp_path / "points.csv").write_text(f"row,column,class,number,Water (%)\n{rows}")
    user.choose(widget.values.choice, "Points")
    user.press(widget, "Open…", file=tmp_path / "points.csv")
    assert "Choose the column" in widget.reason.text()
    user.choose(widget.values.field, "Water")
    user.press(widget, "Also learn from 1 other scene with values")
    user.press(widget, "Run")
    assert user.visible()[-1] == "second: PLS Water (%)"
    assert_allclose(user.viewer.layers[user.visible()[-1]].data, truth, atol=0.1)
    assert "on 7 held-out samples" in widget.evidence.summary.text()
    assert widget.evidence.scatter.table()[-2][:2] == ["first: Core", 20.5]

    # A project keeps the plots, and fits the model again when it is needed.
    Project.of(workspace).write(tmp_path / "job.hsiproj")
    Project.read(tmp_path / "job.hsiproj").replace(workspace)
    user.wait()
    assert widget.values.field.currentText() == "Water (%)"
    third, truth = tray([12, 22, 55], tmp_path / "third.hdr")
    fitted, other = workspace.scene, add_cube(third)
    workspace.switch(fitted)
    assert "on 7 held-out samples" in widget.evidence.summary.text()
    user.press(widget, "Apply to another cube")
    user.choose(widget.transfer.other, "third")
    user.press(widget, "Apply")
    assert_allclose(np.asarray(other.shown.content)[0], truth, atol=0.2)
    user.press(widget, "Tint the 33% of pixels unlike the samples")
    assert_allclose(other.selection.flags, truth == 55)
