"""What outlives a process: database tables, their migrations, and stored files."""
