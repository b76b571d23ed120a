"""What every layer shares: the study, its settings, its result and messages."""
