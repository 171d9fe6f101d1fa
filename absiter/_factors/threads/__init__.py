"""The threads in which the libraries run, their stacks, and the freeing of what they make."""
