"""The exact search of the skew space. docs/proofs.md explains the method, and why it misses nothing."""
