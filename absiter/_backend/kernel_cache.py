"""Compiled kernels on disk. A fault of the cache costs a compilation, and never a solve.

Numba's own cache numbers its files in an index, so two writers can leave one signature's code under
another's number. Here each signature has one file, which vouches for itself and is replaced whole.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .sources import IMPORTED_DIGEST, source_digest

_VERSIONS = numba.__version__, llvmlite.__version__, np.__version__
_HEADER = 2 * hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The cache of one kernel, in the folder that Numba chooses for it."""

    def __init__(self, function: Callable[..., Any], flags: set[str]) -> None:
        super().__init__(function)
        if not hasattr(self, "_cache_file"):  # its own files would outlive a change in a callee
            raise TypeError("Numba keeps its files under another name")
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        variant = function.__qualname__, sorted(flags), sys.implementation.cache_tag
        stamp = IMPORTED_DIGEST, self._impl.locator.get_source_stamp(), _VERSIONS
        self._cache_file = _Files(Path(self.cache_path), name, variant, stamp)

    def load_overload(self, *args: Any, **options: Any) -> Any:
        with contextlib.suppress(Exception):
            if IMPORTED_DIGEST is not None:
                return super().load_overload(*args, **options)
        return None

    def save_overload(self, *args: Any, **options: Any) -> None:
        with contextlib.suppress(Exception):
            if _source_is_as_imported():
                super().save_overload(*args, **options)


def _source_is_as_imported() -> bool:
    return IMPORTED_DIGEST is not None and source_digest() == IMPORTED_DIGEST


class _Files:
    """A file for each signature and processor: a header, then the key and the code.

    The header is the digest of the source, for `cache_lookup`, and a checksum. That covers the
    stamp, so a stale file is passed over unread, as a damaged one is. The name does not, so a new
    version overwrites the files of the old.
    """

    def __init__(self, folder: Path, name: str, variant: object, stamp: object) -> None:
        self._folder, self._name, self._variant = folder, name, variant
        self._stamp = repr(stamp).encode()

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        if content[:_HEADER] != self._header(content[_HEADER:]):
            return None
        stored_key, code = pickle.loads(content[_HEADER:])
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        path, content = self._path(key), dumps((key, code))
        draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
        try:
            draft.write_bytes(self._header(content) + content)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}-*.nbc"):
            path.unlink(missing_ok=True)

    def _header(self, content: bytes) -> bytes:
        return (IMPORTED_DIGEST or b"") + hashlib.sha256(self._stamp + content).digest()

    def _path(self, key: Any) -> Path:
        signature, processor = key[:2]
        label = repr(([str(kind) for kind in signature], processor, self._variant))
        return self._folder / f"{self._name}-{hashlib.sha256(label.encode()).hexdigest()[:16]}.nbc"
