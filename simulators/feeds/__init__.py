"""Sources that no request reaches: they put their values out by themselves."""
