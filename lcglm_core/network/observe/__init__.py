"""What each count, turn, screenline and total sees of the flows."""
