"""One folder per topic: request → core → reply."""
