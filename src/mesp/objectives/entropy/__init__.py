"""Maximum-entropy sampling: the largest log det C[S,S]."""
