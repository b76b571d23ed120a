"""What several pages use: the frame, session state and controls."""
