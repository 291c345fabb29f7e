import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra
from scipy.io import loadmat

import napari_hsi as hsi
from napari_hsi.numerics.spectra import angles

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


def angle(values, truth, finder=hsi.endmembers.auto):
    found = finder(hsi.Cube.from_array(values[None]), len(truth))
    return hsi.metrics.score_unmixing(found, endmembers=truth)["Mean angle (rad)"]


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_noise_free_scene_is_recovered_with_its_count(count):
    cube, truth, fractions = mixed_scene(count)
    with pytest.warns(hsi.HsiWarning, match=f"{count} main materials"):
        found = hsi.endmembers.auto(cube)
    scores = hsi.metrics.score_unmixing(hsi.unmix.fcls(cube, found), fractions, truth)
    assert scores["Mean angle (rad)"] < 1e-4
    assert scores["Abundance RMSE"] < 1e-4


@pytest.mark.parametrize(("count", "shading"), [(3, 0), (4, 0.3), (6, 0)])
def test_vertices_are_found_where_no_pixel_is_pure(count, shading):
    rng, truth = np.random.default_rng(count), smooth_spectra(count, 60, count)
    fractions = rng.dirichlet(np.ones(count), 5000)
    values = fractions[fractions.max(axis=1) < 0.75] @ truth
    values *= 1 + shading * rng.uniform(-1, 1, (len(values), 1))
    values += rng.normal(0, 0.01, values.shape)
    assert angle(values, truth) < 0.012
    assert angle(values, truth, hsi.endmembers.nfindr) > 0.05


def test_faulty_pixels_are_passed_over_and_a_rare_material_is_not():
    rng, truth = np.random.default_rng(0), smooth_spectra(4, 60)
    values = rng.dirichlet(np.full(3, 0.3), 3000) @ truth[:3]
    values[:4] = truth[3]
    values += rng.normal(0, 0.01, values.shape)
    values[10:20] = 2 * rng.random((10, 60))
    values[20:30, 17] = 9
    assert angle(values, truth) < 0.01
    assert angle(values, truth, hsi.endmembers.nfindr) > 0.2


def test_a_varying_material_gives_its_typical_spectrum():
    rng, truth = np.random.default_rng(0), smooth_spectra(3, 60)
    ways = smooth_spectra(8, 60, seed=5) - 0.5
    local = truth * (1 + 0.04 * rng.normal(size=(3000, 3, 8)) @ ways)
    values = np.einsum("nk,nkb->nb", rng.dirichlet(np.full(3, 0.15), 3000), local)
    values = values * rng.uniform(0.5, 1, (3000, 1)) + rng.normal(0, 0.002, values.shape)
    assert angle(values, truth) < angle(values, truth, hsi.endmembers.nfindr) / 2


def test_components_centred_on_zero_can_be_unmixed():
    cube, _, fractions = mixed_scene(3, noise=0.002)
    scores = hsi.preprocess.pca(cube, 5)
    result = hsi.unmix.fcls(scores, hsi.endmembers.auto(scores, 3))
    assert hsi.metrics.score_unmixing(result, fractions)["Abundance RMSE"] < 0.03


@pytest.mark.parametrize(
    ("file", "variable", "reference", "limits"),
    [
        ("samson/samson_1.mat", "V", "samson/end3.mat", (0.025, 0.045)),
        ("jasper/jasperRidge2_R198.mat", "Y", "jasper/end4.mat", (0.060, 0.075)),
    ],
)
def test_real_scenes_get_their_count_and_materials(data, file, variable, reference, limits):
    values = loadmat(data / file)[variable]
    cube = hsi.Cube.from_array(values.reshape(len(values), 5, -1), 0)
    truth = loadmat(data / reference)
    found = hsi.endmembers.auto(cube)
    assert len(found) == len(truth["A"])
    result = hsi.unmix.fcls(cube, found, normalize="brightness")
    scores = hsi.metrics.score_unmixing(result, truth["A"].reshape(len(found), 5, -1), truth["M"].T)
    assert scores["Mean angle (rad)"] < limits[0]
    assert scores["Abundance RMSE"] < limits[1]


def test_more_materials_bring_out_all_of_hysu_s_small_targets(data):
    library = hsi.open_library(data / "hysu/DLR_HySU_HS_library_ASCII.txt").select(range(5))
    found = hsi.endmembers.auto(hsi.open_cube(data / "hysu/Full.hdr"), 8)
    assert angles(library.spectra, found.spectra).min(axis=1).max() < 0.06
