"""The parts of reading a count file: where, when and what was counted, and the periods to estimate."""
