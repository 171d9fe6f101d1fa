"""A digest of all the source that can go into a kernel.

A kernel holds the code and the constants that it takes from other files, so a digest of its own
file is not enough. Nothing outside this package goes into one.
"""

import hashlib
import os


def source_digest() -> bytes | None:
    """Return the digest of this package as it is on disk, or None if its source cannot be read."""
    root, digest, found = os.path.dirname(__file__), hashlib.sha256(), False
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for path in sorted(os.path.join(folder, name) for name in names if name.endswith(".py")):
            try:
                with open(path, "rb") as file:
                    digest.update(os.fsencode(path[len(root) :]) + b"\0" + file.read() + b"\0")
            except OSError:
                return None
            found = True
    return digest.digest() if found else None


# Taken now, since an upgrade may replace the files before the first kernel is compiled.
IMPORTED_DIGEST = source_digest()
