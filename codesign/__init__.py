"""This package co-designs a home: it tunes the controller and sizes the equipment."""
