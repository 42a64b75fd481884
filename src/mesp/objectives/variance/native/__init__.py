"""The compiled parts of variance, most of which information shares."""
