"""What loads and signals share: from a table's cells to one value per hour for each series."""
