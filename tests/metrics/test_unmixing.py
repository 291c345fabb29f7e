import numpy as np
import pytest
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.metrics import score_unmixing


def test_materials_are_paired_by_angle_or_by_abundance():
    _, truth, fractions = mixed_scene()
    rng, order = np.random.default_rng(0), [2, 0, 3, 1]
    maps = fractions + rng.normal(0, 0.03, fractions.shape)
    maps[:, 3, 4] = np.nan
    spectra = 7 * truth.spectra + rng.normal(0, 0.1, truth.spectra.shape)
    result = hsi.Unmixing(maps[order], maps[0], hsi.Library(spectra, list("abcd")).select(order))
    norms = np.linalg.norm(spectra, axis=1) * np.linalg.norm(truth.spectra, axis=1)
    angles = np.arccos((spectra * truth.spectra).sum(axis=1) / norms)
    squares = np.nanmean((maps - fractions) ** 2, axis=(1, 2))

    both = score_unmixing(result, hsi.Unmixing(fractions, maps[0], truth))
    assert [cells[1] for cells in both.rows] == list("abcd")
    np.testing.assert_allclose([cells[2:] for cells in both.rows], np.c_[angles, squares**0.5])
    assert score_unmixing(result, fractions).summary == pytest.approx(
        {"Abundance RMSE": squares.mean() ** 0.5}
    )
    assert score_unmixing(result.endmembers, endmembers=truth).summary == pytest.approx(
        {"Mean angle (rad)": angles.mean()}
    )
    mask = np.indices(maps.shape[1:])[0] > 9
    masked = score_unmixing(result, fractions, mask=mask)["Abundance RMSE"]
    assert masked == pytest.approx(np.mean((maps - fractions)[:, mask] ** 2) ** 0.5)


def test_unequal_counts_and_unfit_references():
    _, truth, fractions = mixed_scene()
    fewer = hsi.Unmixing(fractions[:3], fractions[0], truth.select([0, 1, 2]))
    report = score_unmixing(fewer, fractions, truth)
    assert report.rows[3][1] == "(none)"
    assert report["Abundance RMSE"] == pytest.approx((np.mean(fractions[3] ** 2) / 4) ** 0.5)
    assert "Material 3" in score_unmixing(fewer, fractions[:2]).note
    for arguments, message in [
        ((), "Give reference"),
        ((fractions[:, :5],), "size"),
        ((fractions[0],), "3 axes"),
        ((fractions[:2], truth), "4 reference spectra for 2"),
        ((fractions * np.nan,), "No pixel"),
    ]:
        with pytest.raises(hsi.HsiError, match=message):
            score_unmixing(fewer, *arguments)
