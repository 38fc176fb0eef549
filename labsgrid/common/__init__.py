"""What every layer shares: errors, the reading of users' text, and safe writes."""
