"""Running circuits."""
