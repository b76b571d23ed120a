"""Named settings, their comparison, and sweeps over one setting."""
