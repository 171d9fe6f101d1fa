"""The one place where the user's arguments are checked and converted."""
