"""The recurrences, one family a file. They leave checks, limits and callbacks to the driver."""
