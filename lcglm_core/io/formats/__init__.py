"""The formats of planners' tools, one module each."""
