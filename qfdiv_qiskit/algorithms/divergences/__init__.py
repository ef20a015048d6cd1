"""The routes for a divergence. Each takes two sources, and returns weighted one-bit tests."""
