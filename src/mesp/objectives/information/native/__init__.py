"""What information changes in the compiled parts of variance."""
