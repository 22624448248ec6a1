"""The HTTP interface. Its routes only delegate."""
