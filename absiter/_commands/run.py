"""Runs a program as the interpreter would, with SciPy patched."""

import atexit
import builtins
import importlib.machinery
import io
import os
import pkgutil
import runpy
import sys
from types import ModuleType, TracebackType

from .import_hook import when_scipy_is_imported
from .report import Report


def run_program(program: str, arguments: list[str], is_module: bool, with_report: bool) -> int:
    """Run a script or a module as ``__main__``. Its exceptions pass, `SystemExit` included."""
    if not is_module and not os.path.exists(program):
        print(f"python -m absiter run: there is no file {program!r}", file=sys.stderr)
        return 2
    report = Report() if with_report else None
    if report is not None:
        atexit.register(report.write)  # after the traceback, the threads and other exit handlers
    when_scipy_is_imported(lambda: _patch(report))

    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __annotations__={})
    sys.argv[:] = ["-m" if is_module else program, *arguments]
    try:
        if is_module:
            _run_module(program, set_argv=True)
        else:
            _run_path(os.path.join(os.getcwd(), program), main)
    except SystemExit:
        raise
    except BaseException as error:
        _hide_our_frames(error.__traceback__)
        raise
    return 0


def _patch(report: Report | None) -> None:
    from ..linalg._patch.switch import patch_scipy

    if report is not None:
        from .recording import record_into

        record_into(report)
    patch_scipy()


def _run_module(name: str, set_argv: bool) -> None:
    # What the interpreter itself calls. The public `run_module` takes `__main__` away again when
    # it returns, from under the program's threads and exit handlers.
    runpy._run_module_as_main(name, set_argv)  # type: ignore[attr-defined]


def _run_path(path: str, main: ModuleType) -> None:
    if not sys.flags.safe_path:
        del sys.path[0]  # the working directory, which `-m absiter` put there
    if pkgutil.get_importer(path) is not None:  # a directory or a zip file
        sys.path.insert(0, path)
        _run_module("__main__", set_argv=False)
        return
    if not sys.flags.safe_path:
        sys.path.insert(0, os.path.dirname(os.path.realpath(path)))
    compiled = path.endswith(".pyc")
    machinery = importlib.machinery
    loader = (machinery.SourcelessFileLoader if compiled else machinery.SourceFileLoader)(
        "__main__", path
    )
    vars(main).update(__file__=path, __cached__=None, __loader__=loader)
    with io.open_code(path) as file:
        code = pkgutil.read_code(file) if compiled else None
        code = code or compile(file.read(), path, "exec", dont_inherit=True)
    exec(code, vars(main))


def _hide_our_frames(traceback: TracebackType | None) -> None:
    """Have the interpreter print the exception that is on its way from the program's frames on."""
    while traceback is not None and traceback.tb_frame.f_globals is globals():
        traceback = traceback.tb_next
    hook = sys.excepthook

    def shortened(kind: type[BaseException], error: BaseException, _: object) -> None:
        sys.excepthook = hook
        hook(kind, error.with_traceback(traceback), traceback)

    sys.excepthook = shortened
