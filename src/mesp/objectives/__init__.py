"""What is maximised: a folder for each objective, and the parts that they share."""
