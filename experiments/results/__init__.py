"""This package holds what the results of all commands share: their stored form, their notices and their wording."""
