import numpy as np
import pyamg
import pytest

from absiter import gallery

from problems import assert_close


@pytest.mark.parametrize("shape", [(5,), (4, 6), (3, 4, 5), (2, 2)])
def test_poisson_is_pyamgs(shape):
    A, expected = gallery.poisson(shape), pyamg.gallery.poisson(shape, format="csr")
    np.testing.assert_array_equal(A.toarray(), expected.toarray())
    assert A.has_canonical_format
    assert A.data.all()


def test_convection_is_exact_on_linear_functions():
    i, j = np.indices((6, 7))
    image = gallery.convection_diffusion((6, 7), [0.25, 2]) @ (3.0 * i + j).ravel()
    assert_close(image.reshape(6, 7)[1:-1, 1:-1], np.full((4, 5), 2 * (0.25 * 3 + 2)))


def test_diffusion_is_positive_definite_and_includes_poisson():
    assert_close(gallery.diffusion(np.ones((3, 4))).toarray(), gallery.poisson((3, 4)).toarray())
    A = gallery.diffusion(np.random.default_rng(0).uniform(0.1, 9, (3, 4, 2))).toarray()
    assert_close(A, A.T)
    assert np.linalg.eigvalsh(A)[0] > 0


def test_bad_grids_are_refused():
    with pytest.raises(ValueError, match="shape must be at least 1"):
        gallery.poisson((3, 0))
    with pytest.raises(ValueError, match="GiB"):
        gallery.poisson((10**5,) * 3)
    with pytest.raises(ValueError, match="positive"):
        gallery.diffusion([1, -1])


def test_rays_have_the_lengths_of_their_chords():
    A, b, x, noise = gallery.tomography(16, [0, 45, 90, 17], rays=24, noise=0.1)
    chords, offsets = A.sum(axis=1).reshape(4, 24), np.arange(24) - 11.5
    assert_close(chords[[0, 2]], [16.0 * (abs(offsets) < 8)] * 2)
    assert_close(chords[1], np.maximum(16 * 2**0.5 - 2 * abs(offsets), 0))
    assert_close((A @ x)[4:20], gallery.phantom(16).sum(axis=0))
    assert np.linalg.norm(b - A @ x) == pytest.approx(noise) == 0.1 * np.linalg.norm(A @ x)
