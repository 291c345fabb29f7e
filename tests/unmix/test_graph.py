import numpy as np
import pytest
from scenes import mixed_scene
from scipy import optimize
from scipy.spatial.distance import cdist

import napari_hsi as hsi


def dense_laplacian(centres, radius):
    links = (cdist(centres, centres) <= radius) - np.eye(len(centres))
    return np.diag(links.sum(axis=1)) - links


def slsqp_optimum(spectra, endmembers, laplacian, beta):
    nodes, count = len(spectra), len(endmembers)

    def objective(flat):
        a = flat.reshape(nodes, count)
        residual, pull = a @ endmembers - spectra, beta * laplacian @ a
        value = (np.vdot(residual, residual) + np.vdot(a, pull)) / 2
        return value, (residual @ endmembers.T + pull).ravel()

    found = optimize.minimize(
        objective,
        np.full(nodes * count, 1 / count),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(np.kron(np.eye(nodes), np.ones(count)), 1, 1),
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    return found.x.reshape(nodes, count), found.fun


@pytest.mark.parametrize(("beta", "radius"), [(0.03, 1), (0.3, 1.5), (1, 2.5), (30, 1)])
def test_graph_reaches_the_optimum_of_an_independent_solver(beta, radius):
    cube, library, _ = mixed_scene(3, shape=(4, 5), noise=0.1)
    values = np.asarray(cube).transpose(1, 2, 0).astype(float)
    values[1, 1, 3] = np.nan
    mask = np.ones((4, 5), bool)
    mask[2, 3] = False
    valid = mask & np.isfinite(values).all(axis=2)
    laplacian = dense_laplacian(np.argwhere(valid), radius)
    expected, least = slsqp_optimum(values[valid], library.spectra, laplacian, beta)
    options = {"beta": beta, "radius": radius, "similarity": False, "tolerance": 1e-7}
    result = hsi.unmix.graph(hsi.Cube.from_array(values), library, mask=mask, **options)
    assert result.converged
    np.testing.assert_allclose(result.abundances[:, valid].T, expected, atol=1e-5)
    assert sum(result.objective.values())[-1] == pytest.approx(least, rel=1e-8)
    assert np.isnan(result.abundances[:, ~valid]).all()
    assert np.isnan(result.rmse[~valid]).all()


def test_superpixels_are_unmixed_by_their_means_and_linked_by_their_centres():
    cube, library, _ = mixed_scene(3, shape=(6, 8), noise=0.05)
    labels = np.kron(np.arange(12).reshape(3, 4) * 3, np.ones((2, 2), int))
    values = np.asarray(cube).transpose(1, 2, 0).astype(float)
    members = [labels == value for value in np.unique(labels)[1:]]
    means = np.array([values[member].mean(axis=0) for member in members])
    laplacian = dense_laplacian([np.argwhere(member).mean(axis=0) for member in members], 2)
    expected, _ = slsqp_optimum(means, library.spectra, laplacian, 0.2)
    result = hsi.unmix.graph(
        cube, library, superpixels=labels, beta=0.2, radius=2, similarity=False, tolerance=1e-7
    )
    for member, fractions in zip(members, expected, strict=True):
        np.testing.assert_allclose(result.abundances[:, member].T - fractions, 0, atol=1e-5)
        rmse = np.sqrt(((values[member] - fractions @ library.spectra) ** 2).mean(axis=1))
        np.testing.assert_allclose(result.rmse[member], rmse, atol=1e-5)
    assert np.isnan(result.abundances[:, labels == 0]).all()


@pytest.mark.parametrize("off", [{"beta": 0}, {"strength": 0}])
def test_graph_without_smoothing_is_fcls(off):
    cube, library, _ = mixed_scene(noise=0.05)
    result, expected = hsi.unmix.graph(cube, library, **off), hsi.unmix.fcls(cube, library)
    np.testing.assert_array_equal(result.abundances, expected.abundances)
    np.testing.assert_allclose(result.rmse, expected.rmse, atol=1e-6)


def test_graph_says_when_it_stops_early():
    cube, library, _ = mixed_scene(noise=0.05)
    with pytest.warns(hsi.HsiWarning, match="not converged after 2"):
        assert not hsi.unmix.graph(cube, library, beta=10, max_iter=2).converged


def test_a_graph_too_large_for_memory_is_refused():
    cube, library, _ = mixed_scene()
    huge = hsi.Cube.from_array(np.broadcast_to(np.asarray(cube)[:, :1, :1], (30, 10**6, 10**5)), 0)
    with pytest.raises(hsi.HsiError, match="Use superpixels"):
        hsi.unmix.graph(huge, library.spectra, library_scale=1)
