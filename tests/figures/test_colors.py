import json

import h5py
import numpy as np
import pytest
from skimage.color import deltaE_ciede2000, rgb2lab

import napari_hsi as hsi
from napari_hsi.model.colors import default_color, to_rgb

# Machado, Oliveira and Fernandes (2009) at full severity; they act on linear RGB.
VISION = {
    "normal": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.011820, 0.042940, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.303900],
    ],
}
EARLIER = ["#e6483d", "#3cb44b", "#4387e8"]


def differences(colors, vision):
    rgb = np.array([to_rgb(color) for color in colors]) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1)
    lab = rgb2lab(np.where(seen <= 0.0031308, 12.92 * seen, 1.055 * seen ** (1 / 2.4) - 0.055))
    first, second = np.triu_indices(len(colors), 1)
    return deltaE_ciede2000(lab[first], lab[second])


@pytest.mark.parametrize("vision", VISION)
def test_default_colours_can_be_told_apart(vision):
    for count, least in ((8, 15), (12, 12), (16, 9), (40, 5)):
        colors = [default_color(number) for number in range(1, count + 1)]
        assert differences(colors, vision).min() > least


def test_the_simulation_confuses_red_and_green():
    assert differences(EARLIER[:2], "normal") > 60
    assert differences(EARLIER[:2], "deuteranopia") < 6


@pytest.mark.parametrize("suffix", ["tif", "hdr", "h5"])
@pytest.mark.parametrize("colors", [None, EARLIER])
def test_saved_classes_keep_their_colours(tmp_path, suffix, colors):
    labels = hsi.LabelMap([[1, 2, 3], [7, 30, 50]], colors=colors)
    hsi.save(labels, tmp_path / f"x.{suffix}")
    assert hsi.open_labels(tmp_path / f"x.{suffix}").colors == labels.colors


def test_a_file_that_lists_no_colours_has_those_of_version_0_1(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["labels"] = np.uint8([[1, 2], [3, 0]])
        notes = {"format_version": 1, "kind": "labels", "classes": []}
        file["labels"].attrs["napari_hsi"] = file.attrs["napari_hsi"] = json.dumps(notes)
    assert list(hsi.open_labels(tmp_path / "x.h5").colors.values()) == EARLIER
