"""Trials to windows: filters, baseline removal, features and scaling."""
