"""A library in other units, on another axis or with odd members gives the planted fractions."""

import numpy as np
import pytest
from scenes import NM, heard, mixture

import napari_hsi as hsi
from napari_hsi.model.axis import Axis

WAVENUMBERS = "Wavenumber (cm-1)"


def error(result, truth):
    return np.abs(result.abundances - truth).mean()


@pytest.mark.parametrize(
    ("of_cube", "of_library", "factor"),
    [(1000, 100, "10"), (1, 10, "0.1"), (65535, 1, "65535"), (255, 1, "255"), (8000, 1, "8000")],
)
def test_the_scale_is_found(of_cube, of_library, factor):
    values, library, truth = mixture()
    library = library.replace(spectra=library.spectra * of_library)
    result, told = heard(hsi.unmix.fcls, hsi.Cube.from_array(values * of_cube, 0), library)
    assert f"multiplied by {factor}." in told
    assert error(result, truth) < 0.003


def test_shade_is_no_scale_and_a_doubtful_factor_is_only_reported():
    values, library, _ = mixture()
    light = np.random.default_rng(0).uniform(0.1, 1, values.shape[1:])
    assert heard(hsi.unmix.fcls, hsi.Cube.from_array(values * light, 0), library)[1] == ""
    result, told = heard(hsi.unmix.nnls, hsi.Cube.from_array(values * 2, 0), library)
    assert "about 2 times as bright" in told
    assert result.abundances.sum(axis=0).mean() == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("shade", [0, 1e-6, 1e-3, 0.01])
def test_a_shade_near_zero_is_shade(shade):
    values, library, _ = mixture()
    light = np.random.default_rng(0).uniform(0.5, 1, values.shape[1:])
    cube = hsi.Cube.from_array(values * light + shade * (1 - light), 0)
    result, told = heard(hsi.unmix.auto, cube, np.r_[library.spectra, np.full((1, 60), shade)])
    assert np.abs(result.abundances[3] - (1 - light)).mean() < 0.003
    assert told == ""


def test_one_spectrum_in_other_units_is_named():
    values, library, _ = mixture()
    library = library.replace(spectra=library.spectra * [[1], [100], [1]])
    assert "'Soil' is" in heard(hsi.unmix.fcls, hsi.Cube.from_array(values, 0), library)[1]


@pytest.mark.parametrize("mark", [-9999, -1.23e34, -8e29])
def test_fill_in_a_library_is_left_out(mark):
    values, library, truth = mixture()
    library.spectra[1, 20:23] = mark
    result, told = heard(hsi.unmix.fcls, hsi.Cube.from_array(values, 0, NM), library)
    assert error(result, truth) < 0.003
    assert "no-data" in told


@pytest.mark.parametrize("positions", ["reversed", "finer", "nm"])
def test_a_library_is_resampled_on_wavenumbers(positions):
    def peaks(axis):
        return 0.1 + np.exp(-(((axis - np.array([[1050], [1650], [1250]])) / 60) ** 2))

    ours, truth = np.linspace(900, 1800, 46), mixture()[2]
    cube = hsi.Cube.from_array(np.einsum("kb,kyx->yxb", peaks(ours), truth))
    theirs = ours[::-1] if positions == "reversed" else np.linspace(800, 1900, 500)
    library = hsi.Library(peaks(theirs), other_axis=Axis("wavenumber [1/cm]", theirs))
    if positions == "nm":
        library = hsi.Library(peaks(theirs), wavelengths=1e7 / theirs)
    result, told = heard(hsi.unmix.fcls, cube.replace(other_axis=Axis(WAVENUMBERS, ours)), library)
    assert error(result, truth) < 0.001
    assert "resampled" in told


def test_axes_that_do_not_convert_are_paired_with_a_warning_and_a_model_refuses_a_shift():
    values, library, _ = mixture()
    cube = hsi.Cube.from_array(values, 0).replace(other_axis=Axis("Energy (keV)", NM / 100))
    assert "paired in order" in heard(hsi.unmix.fcls, cube, library)[1]
    with pytest.raises(hsi.HsiError, match="lie elsewhere"):
        hsi.preprocess.pca(cube, 2).model.apply(
            cube.replace(other_axis=Axis("keV", NM[::-1] / 100))
        )


def test_flags_select_spectra():
    library = mixture()[1]
    assert library.select([False, True, True]).names == ["Soil", "Roof"]
    with pytest.raises(hsi.HsiError, match="2 flags for 3"):
        library.select([True, False])
