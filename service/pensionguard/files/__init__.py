"""Users' tables and series → arrays. Where two readings remain, nothing is guessed."""
