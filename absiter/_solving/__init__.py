"""From checked arguments to a Result: the set-up, and one or several right-hand sides."""
