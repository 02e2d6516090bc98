"""The reader of users' tables, for models and for data."""
