import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi

NM = [450, 550, 650, 850]


def test_options_overrule_the_file_and_are_recorded(envi, values, tmp_path, monkeypatch, heard):
    envi(data_ignore_value=1, reflectance_scale_factor=10, wavelength=[1.1, 2, 3, 4])
    monkeypatch.chdir(tmp_path)
    cube = hsi.open_cube("x.hdr", nodata=2, scale=100, wavelengths=np.array(NM))
    assert_allclose(cube, np.where(values == 2, np.nan, values / 100), rtol=1e-6)
    assert (cube.name, cube.record.method, heard) == ("x", "open_cube", [])
    monkeypatch.chdir(tmp_path.parent)
    again = hsi.open_cube(**cube.record.arguments)
    assert_array_equal(again, cube)
    assert_array_equal(again.wavelengths, NM)
    assert np.isfinite(hsi.open_cube(tmp_path / "x.hdr", nodata=np.nan)).all()


@pytest.mark.parametrize(
    "text",
    [
        "450\n550\n650\n850\n",
        "0.45, 0.55, 0.65, 0.85",
        "450 550\n650 850\n",
        "Band;Wavelength (µm);FWHM\n1;0,45;0,01\n2;0,55;0,01\n3;0,65;0,01\n4;0,85;0,01\n",
        "0 0.45 0.01\n1 0.55 0.01\n2 0.65 0.01\n3 0.85 0.01\n",
        "0,45\n0,55\n0,65\n0,85\n",
    ],
)
def test_wavelengths_from_text(envi, tmp_path, text):
    (tmp_path / "bands.txt").write_text(text, encoding="utf-8")
    assert_array_equal(hsi.open_cube(envi(), wavelengths=tmp_path / "bands.txt").wavelengths, NM)


def test_wavelengths_from_other_files(envi, tmp_path):
    np.save(tmp_path / "bands.npy", NM)
    for path in (tmp_path / "bands.npy", envi(data=None, header="other.hdr", wavelength=NM)):
        assert_array_equal(hsi.open_cube(envi(), wavelengths=path).wavelengths, NM)
    np.save(tmp_path / "bands.npy", NM[:3])
    with pytest.raises(hsi.HsiError, match=r"bands\.npy: .*4 wavelengths"):
        hsi.open_cube(envi(), wavelengths=tmp_path / "bands.npy")


@pytest.mark.parametrize(
    "options",
    [
        {"band_axis": 3},
        {"band_axis": 2},
        {"shape": (3,)},
        {"shape": (6, 5)},
        {"scale": 0},
        {"nodata": "none"},
        {"variable": "cube"},
        {"wavelengths": [1, 2]},
    ],
)
def test_unfit_options_are_refused(envi, options):
    with pytest.raises(hsi.HsiError):
        hsi.open_cube(envi(), **options)


def test_unfit_paths_are_refused(tmp_path):
    (tmp_path / "empty.tif").touch()
    (tmp_path / "old.nc").write_bytes(b"CDF\x01" + bytes(40))
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04" + bytes(40))
    (tmp_path / "bare").mkdir()
    for name, cause in {
        "absent.hdr": "no such file",
        "empty.tif": "is empty",
        "old.nc": "netCDF-3",
        "book.xlsx": "as CSV",
        "bare": "holds no TIFF",
    }.items():
        for opener in (hsi.open_cube, hsi.open_labels, hsi.open_library):
            with pytest.raises(hsi.HsiError, match=f"{name}: .*{cause}"):
                opener(tmp_path / name)
    with pytest.raises(hsi.HsiError, match="Only local files"):
        hsi.open_cube(tmp_path.as_uri() + "/empty.tif")


def test_a_file_that_changed_is_not_misread(envi, values):
    cube = hsi.open_cube(envi())
    header = envi(values[:2])
    with pytest.raises(hsi.HsiError, match="changed since it was opened"):
        cube.source[0]
    header.with_suffix(".img").unlink()
    with pytest.raises(hsi.HsiError, match=r"x\.img: The file cannot be read"):
        cube.source[0]
