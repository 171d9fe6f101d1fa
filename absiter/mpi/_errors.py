"""An exception of one rank, raised again on another."""

import contextlib
import pickle
from dataclasses import dataclass


@dataclass(frozen=True)
class ErrorReport:
    """What travels of an exception. Any rank can unpickle it, whatever the exception holds."""

    rank: int
    text: str
    instance: bytes
    classes: list[tuple[bytes, str]]  # its class and then the bases, pickled and by name

    @classmethod
    def of(cls, error: BaseException, rank: int) -> "ErrorReport":
        """Describe an exception of this rank."""
        text = type(error).__name__
        with contextlib.suppress(Exception):
            text += f": {error}"
        kinds = [kind for kind in type(error).__mro__ if issubclass(kind, BaseException)]
        return cls(rank, text, _pickled(error), [(_pickled(kind), _name(kind)) for kind in kinds])

    def rebuilt(self) -> BaseException:
        """Return an exception of the same class, so that one except clause serves on all ranks."""
        kinds, message = self._known_classes(), f"on rank {self.rank}, {self.text}"
        if not issubclass(kinds[0], SystemExit):  # whose argument is the exit status
            with contextlib.suppress(Exception):
                return kinds[0](message)
        with contextlib.suppress(Exception):
            error = pickle.loads(self.instance)
            error.__notes__ = [f"on rank {self.rank}"]
            return error
        for kind in kinds:
            with contextlib.suppress(Exception):
                error = kind.__new__(kind, message)  # its __init__ wants other arguments
                str(error)
                return error
        return BaseException(message)

    def _known_classes(self) -> list[type[BaseException]]:
        """Return those of the classes that this rank has, the most derived first."""
        kinds: list[type[BaseException]] = []
        for pickled, name in reversed(self.classes):
            try:
                kinds.append(pickle.loads(pickled))
            except Exception:  # defined inside a function: take this rank's latest of that name
                children = [child for kind in kinds for child in kind.__subclasses__()]
                kinds += [child for child in children if _name(child) == name][-1:]
        return kinds[::-1]


def _name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:
        return b""
