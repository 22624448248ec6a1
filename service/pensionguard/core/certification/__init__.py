"""The figures of the German product information rules and of the PEPP regulation."""
