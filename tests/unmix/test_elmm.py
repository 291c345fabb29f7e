import numpy as np
import pytest
from scenes import mixed_scene, smooth_spectra
from scipy import optimize
from unmix_scenes import mixed_its_own_way

import napari_hsi as hsi
from napari_hsi.engine import Pixels
from napari_hsi.unmix import _elmm
from napari_hsi.unmix._problem import Scaling
from napari_hsi.unmix._solvers.elmm import ElmmSolver, Weights

STIFFNESS = 0.3
A_WEIGHTS, PSI_WEIGHTS = np.array([0.01, 0.06, 0.03]), np.array([0.5, 0.0, 3.0])


class Tiny:
    """A 3 x 4 image, noisy enough for the floor on S to act, with every step written out."""

    def __init__(self, coupled=False, hole=False):
        rng = np.random.default_rng(1)
        self.valid, self.coupled = np.ones((3, 4), bool), coupled
        self.valid[1, 1] = not hole
        self.endmembers = smooth_spectra(3, 9) ** 3
        a, psi = rng.dirichlet(np.ones(3), (3, 4)), rng.uniform(0.5, 1.5, (3, 4, 3))
        values = a @ self.endmembers + rng.normal(0, 0.15, (3, 4, 9))
        self.x, self.a, self.psi = values[self.valid], a[self.valid], psi[self.valid]
        self.rounds = ElmmSolver(
            Pixels(hsi.Cube.from_array(values), self.valid),
            Scaling(),
            self.endmembers,
            Weights(STIFFNESS, A_WEIGHTS, PSI_WEIGHTS, coupled),
            a * self.valid[..., None],
            psi * self.valid[..., None],
        )
        at = np.argwhere(self.valid)
        first, second = np.nonzero(np.triu(np.abs(at[:, None] - at).sum(axis=2) == 1))
        self.gradient = np.eye(len(at))[first] - np.eye(len(at))[second]
        self.local = self.solve_local(self.a, self.psi)

    def solve_local(self, abundances, scaling):
        found = []
        for x, a, psi in zip(self.x, abundances, scaling, strict=True):
            system = np.vstack([a, np.sqrt(STIFFNESS) * np.eye(3)])
            targets = np.vstack([x, np.sqrt(STIFFNESS) * psi[:, None] * self.endmembers])
            found.append(np.linalg.lstsq(system, targets)[0])
        return np.array(found)

    def misfit(self, a):
        return ((self.x - np.einsum("np,npb->nb", a, self.local.clip(0))) ** 2).sum() / 2

    def variation(self, a, smoothing=0.0):
        squares = (self.gradient @ a * A_WEIGHTS) ** 2
        return np.sqrt((squares.sum(axis=1) if self.coupled else squares) + smoothing**2).sum()

    def departure(self, psi):
        return STIFFNESS / 2 * ((self.local.clip(0) - psi[..., None] * self.endmembers) ** 2).sum()

    def roughness(self, psi):
        return (PSI_WEIGHTS * (self.gradient @ psi) ** 2).sum() / 2


def test_the_endmember_step_is_least_squares_floored_at_zero():
    tiny = Tiny()
    assert 0 < (tiny.local < 0).any(axis=(1, 2)).mean() < 1
    tiny.rounds.update_endmembers()
    local = tiny.local.clip(0)
    rows = [local @ local.mT, tiny.x[:, None] @ local.mT, (local * tiny.endmembers).sum(2)[:, None]]
    np.testing.assert_allclose(tiny.rounds._local, np.concatenate(rows, axis=1), atol=1e-12)


@pytest.mark.parametrize("hole", [False, True])
@pytest.mark.parametrize("coupled", [False, True])
def test_the_abundance_step_matches_slsqp(coupled, hole):
    tiny = Tiny(coupled, hole)
    tiny.rounds.update_endmembers()
    assert tiny.rounds.update_abundances(5000, 1e-7, 1e-7)
    found, expected = tiny.rounds.abundances[tiny.valid], tiny.a
    for smoothing in (1e-4, 1e-6):  # SLSQP needs the corners rounded a little
        expected = optimize.minimize(
            lambda z, s: tiny.misfit(z.reshape(-1, 3)) + tiny.variation(z.reshape(-1, 3), s),
            expected.ravel(),
            args=(smoothing,),
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=optimize.LinearConstraint(np.kron(np.eye(len(found)), np.ones(3)), 1, 1),
            options={"ftol": 1e-11, "maxiter": 500},
        ).x.reshape(-1, 3)
    np.testing.assert_allclose(found, expected, atol=2e-3)
    ours, theirs = (tiny.misfit(a) + tiny.variation(a) for a in (found, expected))
    assert ours <= theirs + 1e-7


@pytest.mark.parametrize("hole", [False, True])
def test_the_scaling_step_matches_a_dense_solve_without_wrapping(hole):
    tiny = Tiny(hole=hole)
    tiny.rounds.update_endmembers()
    tiny.rounds.update_scaling()
    for p, e in enumerate(tiny.endmembers):
        system = PSI_WEIGHTS[p] * tiny.gradient.T @ tiny.gradient
        system += STIFFNESS * (e @ e) * np.eye(len(system))
        expected = np.linalg.solve(system, STIFFNESS * tiny.local[:, p].clip(0) @ e)
        np.testing.assert_allclose(tiny.rounds.scaling[tiny.valid, p], expected, atol=1e-6)


@pytest.mark.parametrize("coupled", [False, True])
def test_a_round_reports_the_objective_and_the_changes(coupled):
    tiny = Tiny(coupled, hole=True)
    terms, changes, _ = tiny.rounds.run(100, 1e-2, 1e-2)
    a, psi = tiny.rounds.abundances[tiny.valid], tiny.rounds.scaling[tiny.valid]
    expected = tiny.misfit(a), tiny.departure(psi), tiny.variation(a), tiny.roughness(psi)
    np.testing.assert_allclose(list(terms.values()), expected)
    steps = tiny.solve_local(a, psi) - tiny.local, a - tiny.a, psi - tiny.psi
    sizes = map(np.linalg.norm, (tiny.local.clip(0), tiny.a, tiny.psi))
    np.testing.assert_allclose(changes, np.divide(list(map(np.linalg.norm, steps)), list(sizes)))


def test_given_starts_are_used_and_the_lazy_endmembers_explain_the_cube():
    _, library, truth = mixed_scene()
    psi = np.random.default_rng(0).uniform(0.7, 1.3, truth.shape)
    local = np.einsum("kb,kyx->bkyx", library.spectra, psi)
    cube = hsi.Cube.from_array((local * truth).sum(axis=1), 0)
    starts = {"initial_abundances": truth, "initial_scaling": psi}
    result = hsi.unmix.elmm(cube, library, lambda_a=0, lambda_psi=0, **starts)
    np.testing.assert_allclose(result.abundances, truth, atol=1e-8)
    np.testing.assert_allclose(result.maps["scaling"], psi, atol=1e-8)
    assert not isinstance(result.metadata["local_endmembers"], np.ndarray)
    np.testing.assert_allclose(result.metadata["local_endmembers"], local, atol=1e-8)


@pytest.mark.parametrize("norm", ["1,1", "2,1"])
def test_the_objective_falls_and_a_limit_is_reported(norm):
    cube, library, _ = mixed_scene(noise=0.02)
    start = hsi.unmix.sclsu(cube, library)
    options = {
        "initial_abundances": start,
        "initial_scaling": start,
        "lambda_a": [0.01, 0, 0.02, 0.1],
    }
    with pytest.warns(hsi.HsiWarning, match="ELMM had not converged after 6"):
        result = hsi.unmix.elmm(cube, library, norm=norm, max_iter=6, **options)
    assert not result.converged
    assert (np.diff(sum(result.objective.values())) < 0).sum() == 5


@pytest.mark.filterwarnings("ignore:ELMM had not")
def test_a_scene_too_large_to_hold_gives_the_same_result(monkeypatch):
    cube, library, _ = mixed_scene(noise=0.02)
    mask = np.zeros(cube.shape[1:], bool)
    mask[3:15, 5:20], mask[6, 8] = True, False
    options = {"mask": mask, "bands": "2-25", "normalize": "brightness", "max_iter": 3}
    held = hsi.unmix.elmm(cube, library, **options)
    monkeypatch.setattr(_elmm, "_IN_MEMORY_BYTES", 0)
    streamed = hsi.unmix.elmm(cube, library, **options)
    np.testing.assert_allclose(streamed.abundances, held.abundances, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lambda_a": [0.1, 0.2]}, "2 values for 4 materials"),
        ({"initial_abundances": np.ones((3, 20, 24))}, "each of the 4 materials"),
        ({"initial_scaling": np.ones((5, 5))}, "5 x 5"),
    ],
)
def test_options_of_the_wrong_size_are_refused(options, cause):
    with pytest.raises(hsi.HsiError, match=cause):
        hsi.unmix.elmm(*mixed_scene()[:2], **options)


def test_noise_does_not_push_the_abundances_towards_purity():
    spectra = 0.4 + 0.3 * smooth_spectra(4, 100)
    cube, library, truth = mixed_its_own_way("elmm", spectra, side=24, decibels=25)
    start, found, published = (
        np.sqrt(np.mean((result.abundances - truth) ** 2))
        for result in (
            hsi.unmix.sclsu(cube, library),
            hsi.unmix.elmm(cube, library),
            hsi.unmix.elmm(cube, library, denoise=False),
        )
    )
    assert found < start < published
