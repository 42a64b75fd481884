"""Testing a way of choosing on blocks of time that it has not seen."""
