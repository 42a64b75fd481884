"""The kriging formula, and the model of a survey: one value at each site."""
