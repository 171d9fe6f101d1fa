"""The cache of compiled kernels is never stale, and never fails a solve."""

import ast
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import absiter
from absiter._backend.compiling import exact_kernel
from absiter._backend.sources import SHARED

PACKAGE = Path(absiter.__file__).parent


def double(x):
    return 2 * x


def hits_of_a_new_kernel(x=1.5):
    kernel = exact_kernel(double)
    assert kernel(x) == 2 * x
    return sum(kernel.stats.cache_hits.values())


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    return lambda: [each for each in folder.rglob("*.*") if each.suffix != ".tally"]


def test_an_upgrade_of_only_a_file_that_a_kernel_calls(tmp_path, run_python):
    copy = tmp_path / "absiter"
    shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "_backend/kernels/caller.py").write_text(
        "from .callee import value\nfrom ..compiling import exact_kernel\n"
        "@exact_kernel\ndef kernel(): return value()\n"
    )
    callee = copy / "_backend/kernels/callee.py"
    callee.write_text("import numba\n@numba.njit\ndef value(): return 1\n")
    program = f"""
        import pathlib, sys
        sys.path.insert(0, {str(tmp_path)!r})
        sys.dont_write_bytecode = True
        from absiter._backend.kernels.caller import kernel
        print(kernel(), len(kernel.stats.cache_hits))
    """
    assert [run_python(program, os.environ) for _ in range(2)] == ["1 0", "1 1"]
    before = callee.stat()
    callee.write_text(callee.read_text().replace("1", "2"))
    os.utime(callee, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run_python(program, os.environ) == "2 0"


def test_a_process_that_outlives_an_upgrade_stores_nothing(cache, monkeypatch):
    monkeypatch.setattr("absiter._backend.kernel_cache.source_digest", lambda: b"another")
    assert hits_of_a_new_kernel() == 0
    assert not cache()


def test_kernels_take_only_annotations_from_outside_the_digest():
    for path in (PACKAGE / "_backend" / "kernels").rglob("*.py"):
        depth = len(path.relative_to(PACKAGE / "_backend").parts)
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        kernels = [n for n in nodes if isinstance(n, ast.FunctionDef) and n.decorator_list]
        used = {n.id for kernel in kernels for n in ast.walk(kernel) if isinstance(n, ast.Name)}
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.level >= depth:
                if node.module is None:  # a whole module, which only plain Python may use
                    assert not used & {each.asname or each.name for each in node.names}, path
                else:
                    assert node.module in ("_types", *SHARED), path


@pytest.mark.parametrize(
    "damage",
    [lambda s: b"", lambda s: s[: len(s) // 2], lambda s: s[:900] + bytes(900) + s[1800:]],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_replaced(cache, damage):
    assert hits_of_a_new_kernel() == 0
    (path,) = cache()
    path.write_bytes(damage(path.read_bytes()))
    assert [hits_of_a_new_kernel(), hits_of_a_new_kernel()] == [0, 1]


def test_one_signature_is_never_given_the_code_of_another(cache):
    hits_of_a_new_kernel(1.5), hits_of_a_new_kernel(1j)
    first, second = cache()
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1]), second.write_bytes(contents[0])
    assert [hits_of_a_new_kernel(1.5), hits_of_a_new_kernel(1j)] == [0, 0]


SOLVE = """
        import numpy as np, scipy.sparse, absiter
        A = scipy.sparse.eye_array(10_000, dtype="{0}", format="csr") * 2
        print(abs(absiter.cg(A, np.ones(10_000, "{0}")).x - 0.5).max() < 1e-6)
"""


def test_a_full_disk(cache, run_python):
    pytest.importorskip("resource")
    limit = """
        import resource, sys
        sys.dont_write_bytecode = True  # Python would leave truncated files
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    """
    assert run_python(limit + SOLVE.format("d"), os.environ) == "True"
    assert not cache()


def test_two_processes_write_at_once(cache, run_python):
    programs = [SOLVE.format(np.dtype(kind).char) for kind in (np.float32, np.float64)]
    with ThreadPoolExecutor(2) as pool:
        for _ in ("write", "read"):
            assert set(pool.map(lambda text: run_python(text, os.environ), programs)) == {"True"}
    assert {path.suffix for path in cache()} == {".nbc"}
