"""A Django app of tickets and their comments."""
