"""Models whose time goes into factorisations: meshes and dense blocks."""
