"""Parameters of the models, estimated from monthly series."""
