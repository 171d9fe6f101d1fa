"""Orderings, symbolic analysis and incomplete factors."""
