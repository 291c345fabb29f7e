"""What holds for every method in the catalog."""

from importlib import import_module

import numpy as np
import pytest
from catalog_cases import (
    BANDS,
    NAMES,
    WAVELENGTHS,
    data_arguments,
    known_values,
    options,
    reflectance,
    run,
    scene,
)
from scenes import tiny_tiles
from sklearn.metrics import adjusted_rand_score

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.cli import main
from napari_hsi.engine import Pixels, materialize, tiles
from napari_hsi.model import collect_warnings

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


@pytest.mark.parametrize("family", [family.name for family in catalog.families(tools=True)])
def test_a_family_exports_its_methods_and_describes_every_parameter(family):
    methods = catalog.methods(family, tools=True)
    exported = {name for name in import_module(f"napari_hsi.{family}").__all__ if name.islower()}
    assert exported == {method.name.partition(".")[2] for method in methods}
    for method in methods:
        assert 20 < len(method.summary) < 200, method.name
        assert [p.name for p in method.parameters.values() if not p.help] == [], method.name
        if method.name.endswith(".auto"):
            assert method.parameters["seed"].default == 0


@pytest.mark.parametrize("name", NAMES)
def test_gaps_bad_bands_masks_integers_and_tiles(name, monkeypatch):
    monkeypatch.setattr(tiles, "_BLOCK_PIXELS", 60)  # several blocks in a small image
    values, library, labels = scene()
    library = library.replace(spectra=library.spectra * 250)
    good, mask = np.arange(BANDS) != 5, np.ones(values.shape[:2], bool)
    mask[15:19, :12] = False
    masked = {"mask": mask} if "mask" in catalog.get(name).parameters else {}
    assert masked or name == "preprocess.subset"

    def result(values, scale=1):
        values = values if scale == 1 else values / np.float32(scale)
        cube = hsi.Cube.from_array(values, -1, WAVELENGTHS, good_bands=good)
        found = run(name, cube, library.replace(spectra=library.spectra / scale), labels, **masked)
        found = materialize(found) if isinstance(found, hsi.Cube) else found
        return np.asarray(found)[found.good_bands if isinstance(found, hsi.Cube) else ...]

    if name in ("unmix.gbm", "unmix.mlm"):
        with pytest.raises(hsi.HsiError, match="reflectance"):
            result(values)
    else:
        np.testing.assert_array_equal(result(values), result(values.astype(np.float32)))

    gappy = values.astype(np.float32)
    gappy[7, 8], gappy[9, 20, 11], gappy[..., 14] = np.nan, np.nan, np.nan
    expected = result(gappy, 250)
    gappy[..., 5] = np.random.default_rng(0).normal(0, 1e6, mask.shape)
    with tiny_tiles():
        np.testing.assert_array_equal(result(gappy, 250), expected)

    if name.startswith("endmembers."):
        assert list(np.flatnonzero(np.isnan(expected).any(axis=0))) == [5, 14]
        return
    valid = mask if masked else np.ones_like(mask)
    valid[7, 8] = False
    valid[9, 20] = name == "preprocess.band_math"  # its formula does not use the band with the gap
    found = np.isfinite(expected).all(axis=0) if expected.ndim == 3 else expected != 0
    np.testing.assert_array_equal(found, valid)


@pytest.mark.parametrize("name", NAMES)
def test_a_spoiled_scene_gives_the_clean_result_on_its_good_pixels(name):
    values, library, labels = scene()
    values = values.astype(np.float32) / 250
    good = ~np.isin(np.arange(BANDS), [9, 10, 17])
    clean = np.pad(values, ((0, 4), (0, 0), (0, 0)), constant_values=np.nan)
    spoiled = clean * np.float32(10000)
    spoiled[-4:-2], spoiled[-2:] = -9999, 0
    spoiled[..., 9:11] = -100
    spoiled[np.random.default_rng(0).random(clean.shape[:2]) < 0.9, 17] = np.nan
    labels = labels.replace(data=np.pad(labels.data, ((0, 4), (0, 0))))

    def result(values, **flags):
        told = []
        with collect_warnings(told.append):
            cube = hsi.Cube.from_array(values, -1, WAVELENGTHS, **flags)
            found = run(name, cube, library, labels)
        if isinstance(found, hsi.Cube):  # as the next method sees it
            return Pixels(found).map(np.array, "Reading")[0], told
        return np.asarray(found), told

    if name in ("unmix.gbm", "unmix.mlm"):
        with pytest.raises(hsi.HsiError, match="reflectance"):
            result(spoiled)
        spoiled /= 10000
    (expected, _), (found, told) = result(clean, good_bands=good), result(spoiled)
    # These use other bands than the cube's, or have two cubes to report on.
    if name not in ("preprocess.subset", "preprocess.band_math", "preprocess.stack"):
        for part in (
            "Bands 10-11 have",
            "Band 18 is missing",
            "9999 in 60 pixels",
            "Zero in every",
        ):
            assert sum(part in message for message in told) == 1, (part, told)
    if expected.dtype.kind != "f":
        np.testing.assert_array_equal(found == 0, expected == 0)
        assert adjusted_rand_score(found.ravel(), expected.ravel()) > 0.99
        return
    unit = 10000 if np.nanmax(np.abs(found)) > 1000 * np.nanmax(np.abs(expected)) else 1
    assert unit == 1 or name.startswith(("preprocess.", "endmembers."))
    np.testing.assert_allclose(found / unit, expected, atol=2e-3 * np.nanmax(np.abs(expected)))


@pytest.mark.parametrize("name", NAMES)
def test_the_command_line_gives_what_python_gives(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values, library, labels = scene()
    for content, file in ((reflectance(values), "c.hdr"), (library, "e.csv"), (labels, "l.tif")):
        hsi.save(content, file)
    hsi.save(hsi.Cube.from_array(known_values(labels)[None], 0), "v.tif")
    expected = run(name, hsi.open_cube("c.hdr"), library, labels)
    output = "out.csv" if isinstance(expected, hsi.Library) else "out.h5"
    if name.startswith("align."):
        words = ["c.hdr", "c.hdr", "--labels", "l.tif", "l.tif", "-o", "out"]
        output = "out/1_c_classes.tif"
    else:
        flags = options(name) | data_arguments(name, "e.csv", "l.tif", "c.hdr")
        words = ["c.hdr", "-o", output, *(f"--{k.replace('_', '-')}={v}" for k, v in flags.items())]
    assert main([*name.split("."), *words]) == 0
    opener = {hsi.Library: hsi.open_library, hsi.LabelMap: hsi.open_labels}
    saved = opener.get(type(expected), hsi.open_cube)(output)
    np.testing.assert_array_equal(saved, expected)
