"""Block preconditioners for saddle-point matrices."""
