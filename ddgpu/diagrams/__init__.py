"""The batched compiler, and what can be done with a compiled diagram."""
