"""`patch_scipy`: what it reaches, what it leaves, and how it is undone."""

import importlib.util
import inspect
import pickle
import sys
import types

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import absiter
from absiter._inputs import scipy_originals

WATCHED = "spilu", "spsolve_triangular"
NAMES = [name for name in vars(scipy_originals) if name in spla.__all__ and name not in WATCHED]
A = sp.csc_array(absiter.gallery.poisson((9, 11)))
b = np.random.default_rng(0).standard_normal(99)


def patched():
    return isinstance(spla.cg(A, b), absiter.Result)


@pytest.fixture
def module(monkeypatch):
    def imported(name, source):
        made = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, made)
        exec(source, vars(made))
        return made

    return imported


@pytest.mark.parametrize("name", NAMES)
def test_each_solver_is_replaced_and_restored(name):
    original, ours = getattr(spla, name), getattr(absiter.linalg, name)
    with absiter.patch_scipy():
        substitute = getattr(spla, name)
        assert substitute.__wrapped__ is ours
        assert substitute.__name__ == name
        assert inspect.signature(substitute) == inspect.signature(original)
        assert pickle.loads(pickle.dumps(original)) is original
        assert pickle.loads(stored := pickle.dumps(substitute)) is substitute
        x = substitute(A) if name in ("factorized", "splu") else substitute(A, b)
        x = x.solve(b) if name == "splu" else x(b) if name == "factorized" else x
        x = x[0] if isinstance(x, tuple) else x
        np.testing.assert_allclose(x, np.linalg.solve(A.toarray(), b), atol=2e-3)
    assert getattr(spla, name) is original is pickle.loads(stored)


def test_incomplete_factors_stay_scipys():
    with absiter.patch_scipy():
        assert len(NAMES) == 15
        assert all(getattr(spla, name) is getattr(scipy_originals, name) for name in WATCHED)


def test_modules_from_before_and_from_within_the_block(module):
    source = "from scipy.sparse.linalg import cg as theirs\nfrom absiter.linalg import cg as ours"
    early = module("early", source)
    with absiter.patch_scipy():
        late, kept = module("late", source), spla.cg
        assert early.theirs(A, b).converged and late.theirs(A, b).converged
    assert early.theirs is late.theirs is scipy_originals.cg
    assert early.ours is late.ours is absiter.cg
    assert type(kept(A, b)) is tuple


def test_it_acts_at_once_nests_and_is_undone_by_an_exception():
    patch = absiter.patch_scipy()
    assert patched()
    with pytest.raises(KeyError), patch:
        first = spla.cg
        absiter.patch_scipy()
        with absiter.patch_scipy():
            assert spla.cg is first
        assert patched()
        raise KeyError
    assert not patched()
    with patch:
        assert patched()
    assert not patched()


def test_overlapping_blocks_keep_it_until_the_last_ends():
    first, second = absiter.patch_scipy(), absiter.patch_scipy()
    first.__enter__(), second.__enter__()
    first.__exit__(None, None, None)
    still = patched()
    second.__exit__(None, None, None)
    assert still and not patched()


def test_lazy_modules_stay_unloaded(tmp_path, monkeypatch):
    (path := tmp_path / "lazy.py").write_text("raise AssertionError('imported')")
    spec = importlib.util.spec_from_file_location("lazy", path)
    spec.loader = importlib.util.LazyLoader(spec.loader)
    lazy = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(lazy)
    monkeypatch.setitem(sys.modules, "lazy", lazy)
    monkeypatch.setitem(sys.modules, "blocked", None)
    with absiter.patch_scipy():
        assert patched()
    assert type(lazy) is not types.ModuleType


@pytest.mark.parametrize("form", [sp.csc_array, spla.aslinearoperator])
@pytest.mark.parametrize("solver", [spla.eigs, spla.eigsh])
def test_shift_invert_goes_through_ours_and_keeps_its_accuracy(solver, form, monkeypatch):
    from absiter.linalg._patch.substitutes import SUBSTITUTES

    called = set()

    def observer(name, function, args, keywords):
        called.add(name)
        return function(*args, **keywords)

    monkeypatch.setattr(SUBSTITUTES, "observer", observer)
    with absiter.patch_scipy():
        values = solver(form(A), 3, sigma=0.1, v0=b)[0]
    assert called == {"splu" if form is sp.csc_array else "gmres"}
    exact = np.linalg.eigvalsh(A.toarray())[:3]
    np.testing.assert_allclose(np.sort(values.real), exact, rtol=1e-10)


def test_our_modules_reach_scipys_solvers_when_first_imported_under_it(run_python):
    program = """
        import numpy as np, scipy.sparse as sp, scipy.sparse.linalg as spla
        import absiter
        assert spla.cg.__module__.startswith("scipy.sparse.linalg._")
        absiter.patch_scipy()
        from absiter.linalg._patch.substitutes import SUBSTITUTES
        from absiter._structure import equilibration
        called = []
        SUBSTITUTES.observer = lambda name, f, args, keys: called.append(name) or f(*args, **keys)
        A = sp.csc_array(absiter.gallery.poisson((5, 5)))
        spla.spsolve(A, A)
        scales = np.logspace(-30, 30, 25)
        absiter.direct.solve(scales[:, None] * A.toarray() * scales, scales)
        print(called)
    """
    assert run_python(program) == "['spsolve']"
