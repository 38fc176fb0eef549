"""Tables, fits and predictions from records."""
