"""The published methods, one file each. Formulas and sources are in docs/methods.md."""
