"""lssHunt and lHunt: the fastest way to a low energy at a long L. See docs/searches.md."""
