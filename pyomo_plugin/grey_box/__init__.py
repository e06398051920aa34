"""`ExternalGreyBoxBlock`, served through its Python methods alone."""
