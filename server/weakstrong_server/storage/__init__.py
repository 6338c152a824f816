"""The database: its schema, its transactions and the store of answers."""
