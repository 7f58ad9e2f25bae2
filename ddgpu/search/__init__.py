"""What all engines share: the run, the tree of blocks and the protocol of an engine."""
