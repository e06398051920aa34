"""Mayne and Polak's method, one idea to a file. Start reading at `loop`."""
