"""Resource counts over a grid of sizes, as tables and plots."""
