"""What `setup.py` needs to compile the package. It is not installed."""
