import numpy as np
import pytest

from napari_hsi.numerics.subspaces import fit_subspace, residuals


@pytest.mark.parametrize("affine", [False, True])
@pytest.mark.parametrize("count", [6, 50])
def test_residuals_match_a_literal_svd(affine, count):
    rng = np.random.default_rng(0)
    groups, queries = 3 + rng.normal(size=(2, count, 10)), rng.normal(size=(8, 10))
    fitted = [fit_subspace(g, d, affine=affine) for g, d in zip(groups, (2, 4), strict=True)]
    for found, group, d in zip(residuals(queries, fitted).T, groups, (2, 4), strict=True):
        origin = group.mean(axis=0) * affine
        basis = np.linalg.svd((group - origin).T)[0][:, :d]
        left = (queries - origin) @ (np.eye(10) - basis @ basis.T)
        np.testing.assert_allclose(found, (left**2).sum(axis=1))


def test_directions_without_variation_are_left_out():
    points = np.tile([0.1, 0.7, 0.3], (7, 1))
    assert len(fit_subspace(points, 2, affine=False).basis) == 1
    flat = fit_subspace(points, 2, affine=True)
    assert len(flat.basis) == 0
    np.testing.assert_allclose(residuals(points + 1, [flat]), 3)
