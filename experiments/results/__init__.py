"""What the results of all commands share: their stored form and their wording."""
