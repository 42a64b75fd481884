"""The model of a survey, which has one value at each site: its fit and its map."""
