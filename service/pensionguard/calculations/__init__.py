"""One module per topic: request → core → reply."""
