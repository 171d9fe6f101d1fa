"""What ``show=True`` prints."""

from .._types import Array


def print_log(name: str, residuals: Array, outcome: str) -> None:
    """Print the first and last ten residual norms, every tenth between them, and the outcome."""
    print(f"{name}\n{'iteration':>10} {'residual':>12}")
    for k, norm in enumerate(residuals):
        if k < 10 or k % 10 == 0 or k >= len(residuals) - 10:
            print(f"{k:10} {norm:12.4e}")
    print(outcome)
