"""The routes for a mean. Each takes two encodings of norm at most 1, and a rational form."""
