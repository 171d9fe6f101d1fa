"""Reads the command line. A subcommand's module is imported only when it is asked for."""

import argparse


def main(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m absiter", allow_abbrev=False)
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "run a program with our solvers in the place of SciPy's"
    run = commands.add_parser(
        "run",
        usage="python -m absiter run [-h] [--report] (SCRIPT | -m MODULE) [ARGS ...]",
        help=summary,
        description=f"{summary}; what follows its name is passed to it",
        allow_abbrev=False,
    )
    run.add_argument("--report", action="store_true", help="end with a table of the solves")
    run.add_argument("-m", dest="module", action="store_true", help="the program is a module")
    run.add_argument("program", metavar="SCRIPT | MODULE")
    summary = "compile the kernels into the cache, so that later solves seldom wait for compiling"
    compiling = commands.add_parser("precompile", help=summary, description=summary)
    kinds = "float64, complex128, float32 or complex64; all four by default"
    compiling.add_argument("dtypes", nargs="*", metavar="DTYPE", help=kinds)

    # The program's own arguments never meet the parser, which would drop a "--" among them.
    words = [index for index, word in enumerate(arguments) if not word.startswith("-")]
    end = words[1] + 1 if arguments[:1] == ["run"] and len(words) > 1 else len(arguments)
    options = parser.parse_args(arguments[:end])
    if options.command == "precompile":
        from .precompile import DTYPES, precompile

        if unknown := set(options.dtypes) - set(DTYPES):
            compiling.error(f"DTYPE must be one of {', '.join(DTYPES)}, not {min(unknown)}")
        return precompile(options.dtypes or DTYPES)

    from .run import run_program

    return run_program(options.program, arguments[end:], options.module, options.report)
