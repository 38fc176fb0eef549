"""The best sequence at each length, from the records and from their neighbours."""
