"""Upper bounds as plain NumPy formulas: the cut, then one file a relaxation."""
