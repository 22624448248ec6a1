"""The machinery that lets a kernel compute on many lanes at once."""
