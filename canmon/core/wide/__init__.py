"""The table with a column for each signal: `decode --format wide` and `to_dataframe`."""
