"""From PTX to C: `parsing`, then `instructions`, `flow` (basic blocks) and `translate`."""
