"""absiter.linalg beside scipy.sparse.linalg: names, signatures, iterates and callbacks."""

import ast
import inspect
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as theirs

import absiter
import absiter.linalg as ours

from problems import TEN, TWELVE, Counted, P, W, assert_close, normal, relative_residual

CONVECTION = absiter.gallery.convection_diffusion((15, 15), 0.3)


def matrix_for(name, dtype=float):
    A = P(15) if name in ("cg", "minres") else CONVECTION
    return A.astype(dtype)


@pytest.mark.parametrize("name", TWELVE)
def test_signatures(name):
    def outline(function):
        parameters = inspect.signature(function).parameters.values()
        return [(each.name, each.kind, each.default) for each in parameters]

    mine = outline(getattr(ours, name))
    if name == "minres":
        assert mine.pop() == ("atol", inspect.Parameter.KEYWORD_ONLY, 0.0)
    assert mine == outline(getattr(theirs, name))
    assert getattr(absiter, name) is getattr(ours, name) is not getattr(theirs, name)


def test_every_other_name_is_scipys():
    for name in set(theirs.__all__) - {*TWELVE, "spsolve", "factorized", "splu"}:
        assert getattr(ours, name) is getattr(theirs, name)
    assert {*theirs.__all__, "clear_cache"} == set(ours.__all__) <= set(dir(ours))
    with pytest.raises(AttributeError):
        ours.no_such_name  # noqa: B018


def test_type_checkers_see_the_forwarded_names():
    tree = ast.parse(Path(ours.__file__).read_text(encoding="utf-8"))
    imported = {node.name for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert {"LinearOperator", "splu", "eigsh", "spsolve", "expm_multiply", *TWELVE} <= imported


def shown(library, name, A, b, **options):
    seen = []
    if name == "gmres":
        options = {"callback_type": "x", **options}
    _, info = getattr(library, name)(A, b, callback=lambda x: seen.append(np.copy(x)), **options)
    return np.array(seen), info


@pytest.mark.parametrize("name", TEN)
def test_iterates_and_limits(name, each_backend):
    A, b, x0 = matrix_for(name), normal(0, 225), normal(1, 225)
    small = {"gmres": {"restart": 4}, "lgmres": {"inner_m": 4}, "gcrotmk": {"m": 3}}.get(name, {})
    options = {"x0": x0, "rtol": 1e-14, "maxiter": 7, **small}
    mine, info = shown(ours, name, A, b, **options)
    expected, expected_info = shown(theirs, name, A, b, **options)
    assert_close(mine, expected, 1e-8)
    assert info == expected_info == 7


@pytest.mark.parametrize("name", ["minres", "bicg", "bicgstab", "cgs", "qmr", "gcrotmk"])
def test_preconditioned_iterates(name):
    A, b, M = matrix_for(name), normal(0, 225), sp.diags_array(np.linspace(1, 3, 225))
    options = {"M": M, "rtol": 1e-14, "maxiter": 6} | ({"m": 3} if name == "gcrotmk" else {})
    if name == "qmr":
        M1, M2 = options.pop("M"), sp.eye_array(225) + sp.eye_array(225, k=1) / 3
        options |= {"M1": theirs.aslinearoperator(M1), "M2": theirs.aslinearoperator(M2)}
    assert_close(
        shown(ours, name, A, b, **options)[0], shown(theirs, name, A, b, **options)[0], 1e-8
    )


@pytest.mark.parametrize("name", ["bicg", "bicgstab", "cgs", "tfqmr", "lgmres", "gcrotmk"])
def test_complex_iterates(name):
    A, b = CONVECTION + sp.diags_array(1j * np.linspace(0, 1, 225)), normal(0, 225, complex)
    options = {"rtol": 1e-14, "maxiter": 5}
    options |= {"lgmres": {"inner_m": 3}, "gcrotmk": {"m": 3}}.get(name, {})
    assert_close(
        shown(ours, name, A, b, **options)[0], shown(theirs, name, A, b, **options)[0], 1e-8
    )


@pytest.mark.parametrize("name", [name for name in TEN if name not in ("minres", "tfqmr")])
def test_as_many_callbacks_and_hardly_more_products(name):
    operators = Counted(matrix_for(name)), Counted(matrix_for(name))
    mine, expected = (
        shown(library, name, A, normal(0, 225), rtol=1e-7)[0]
        for library, A in zip((ours, theirs), operators, strict=True)
    )
    assert len(mine) == len(expected)
    assert operators[0].products <= 1.1 * operators[1].products


@pytest.mark.parametrize("kind", ["pr_norm", "legacy"])
@pytest.mark.parametrize("size", [1, 1e-150])
def test_gmres_reports_the_preconditioned_norm(kind, size):
    M = sp.diags_array(np.linspace(1, 3, 225))
    options = {"callback_type": kind, "restart": 5, "maxiter": 7}
    mine, info = shown(ours, "gmres", CONVECTION, normal(0, 225), M=size * M, **options)
    expected, expected_info = shown(theirs, "gmres", CONVECTION, normal(0, 225), M=M, **options)
    assert_close(mine, size * expected)
    assert info == expected_info


def test_gmres_warns_the_caller_of_a_legacy_callback():
    with pytest.warns(DeprecationWarning, match="callback_type") as caught:
        ours.gmres(W(), np.ones(50), callback=print, maxiter=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", TEN)
def test_psolve_and_Mb(name):
    A, b, inverse = Counted(W()), normal(0, 50), np.linalg.inv(W().toarray())
    A.psolve = A.rpsolve = lambda r, side="left": inverse @ r if side == "left" else r
    assert getattr(ours, name)(A, b).iterations == 1
    result = getattr(ours, name)(A, b, x0="Mb")
    assert (result.info, result.iterations) == (0, 0)


@pytest.mark.parametrize("name", TEN)
def test_a_column_comes_back_flat(name):
    assert getattr(ours, name)(W(), np.ones((50, 1)), np.ones((50, 1))).x.shape == (50,)
    with pytest.raises(ValueError, match="one vector"):
        getattr(ours, name)(W(), np.ones((50, 2)))


def test_minres_options(capsys, each_backend):
    A, b = P(10), normal(0, 100)
    x, info = ours.minres(A, b, shift=1.3, rtol=0, atol=1e-9, check=True, show=True)
    assert info == 0
    assert np.linalg.norm(b - A @ x + 1.3 * x) <= 1e-9
    assert "Converged" in capsys.readouterr().out
    with pytest.raises(ValueError, match="M is non-symmetric"):
        ours.minres(A, b, M=np.triu(np.ones((100, 100))), check=True)
    assert "M is not positive definite" in ours.minres(A, b, M=-np.eye(100)).message
    assert "not symmetric" in ours.minres(CONVECTION, np.ones(225), maxiter=60).message


@pytest.mark.parametrize("name", ["bicg", "bicgstab", "cgs", "qmr", "tfqmr"])
@pytest.mark.parametrize(
    "A", [np.roll(np.eye(6), 1, axis=0), np.eye(6, k=1) - np.eye(6, k=-1)], ids=["shift", "skew"]
)
def test_a_new_shadow_cures_a_breakdown(name, A):
    x, info = getattr(ours, name)(A, np.eye(6)[0])
    assert info == 0
    assert relative_residual(A, np.eye(6)[0], x) <= 1e-5
