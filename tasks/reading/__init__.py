"""Reads exports as plants save them."""
