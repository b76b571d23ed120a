"""The parts of the OD matrix page."""
