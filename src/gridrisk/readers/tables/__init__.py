"""The one reader of users' tables, and a file for each kind of table."""
