"""The qfdiv command."""
