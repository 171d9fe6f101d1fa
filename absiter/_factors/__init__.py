"""Supernodal factors from rslab and PARDISO, which are trusted only once they pass a check."""
