"""A digest of all the source that can go into a kernel.

A kernel holds the code and the constants that it takes from other files, so a digest of its own
file is not enough. Nothing goes into one but `kernels/` and the modules that are `SHARED`.
"""

import glob
import hashlib
import os

SHARED = "compiling", "csr", "deferred", "kernel_cache", "thread_pool"


def source_digest() -> bytes | None:
    """Return the digest of those files as they are on disk, or None if they cannot be read."""
    root, digest = os.path.dirname(__file__), hashlib.sha256()
    kernels = glob.glob(os.path.join("kernels", "**", "*.py"), root_dir=root, recursive=True)
    for name in [*sorted(kernels), *(f"{name}.py" for name in SHARED)]:
        try:
            with open(os.path.join(root, name), "rb") as file:
                digest.update(os.fsencode(name) + b"\0" + file.read() + b"\0")
        except OSError:
            return None
    return digest.digest()


# Taken now, since an upgrade may replace the files before the first kernel is compiled.
IMPORTED_DIGEST = source_digest()
