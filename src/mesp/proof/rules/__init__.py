"""What the checker knows of each objective: its values, and the cuts that witnesses give."""
