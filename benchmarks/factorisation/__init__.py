"""Our sparse factorisation beside the libraries that could take its place."""
