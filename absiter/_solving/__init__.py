"""From checked arguments to a Result: the one path that every entry point takes.

A `Setup` holds A, M and the choice of method, and a `Request` the tolerances and limits. A
`PreparedSystem` ties a set-up to a dtype and solves for one b; `solve_all` gives it each column.
"""
