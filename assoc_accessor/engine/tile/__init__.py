"""The one path that every pair takes, from prepared columns to its fields."""
