"""Sizes of circuits, counted on the tree."""
