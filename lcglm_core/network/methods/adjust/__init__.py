"""A seed matrix moved to meet the counts. See docs/adjust-method.md."""
