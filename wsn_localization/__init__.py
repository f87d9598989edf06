"""Cooperative localization of radios from multipath, with one anchor."""
