"""The "adjust" design: a seed matrix moved to meet the counts. See docs/adjust-method.md."""

from lcglm_core.network.methods.adjust.fit import solve

__all__ = ["solve"]
