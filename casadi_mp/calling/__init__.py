"""The rules for calling a CasADi model that hold with the plugin and without it."""
