"""This package has the parts of which the Gymnasium environments are made."""
