"""Block-encodings: the leaves, and the algebra that combines them."""
