"""The linear methods work on a file's integers, without converting them first."""

import numpy as np
import pytest
from scenes import mixed_scene, tiny_tiles

import napari_hsi as hsi


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("method", [hsi.unmix.fcls, hsi.unmix.nnls, hsi.unmix.ucls])
def test_they_give_what_the_decoded_values_give(tmp_path, interleave, method):
    cube, library, _ = mixed_scene(bands=21, shape=(12, 1500), noise=0.01)
    stored = np.round(np.asarray(cube) * 10000).astype("<i2")
    stored[3, 5, 7] = -9999  # in one block of three
    order = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    stored.transpose(order).tofile(tmp_path / "x.img")
    (tmp_path / "x.hdr").write_text(
        f"ENVI\nsamples = 1500\nlines = 12\nbands = 21\ndata type = 2\nbyte order = 0\n"
        f"interleave = {interleave}\nreflectance scale factor = 10000\ndata ignore value = -9999\n"
    )
    file, spectra = hsi.open_cube(tmp_path / "x.hdr"), hsi.Library(library.spectra)
    assert file.source.unscaled()[1] == 1e-4
    exact = hsi.Cube.from_array(np.where(stored == -9999, np.nan, stored / 10000), 0)
    mask = np.ones((12, 1500), bool)
    mask[1, :40] = False
    result, expected = (method(source, spectra, mask=mask) for source in (file, exact))
    assert result.abundances.dtype == result.rmse.dtype == np.float32
    assert np.isnan(result.rmse).sum() == 41
    np.testing.assert_allclose(result.abundances, expected.abundances, atol=1e-6)
    np.testing.assert_allclose(result.rmse, expected.rmse, atol=1e-7)
    with tiny_tiles():
        np.testing.assert_array_equal(method(file, spectra, mask=mask), result)
