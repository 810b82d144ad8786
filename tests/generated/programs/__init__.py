"""Seeded random programs: a grammar, its expansion into a tree, and the shrinking of that tree."""
