"""Cooperative localization of radios from multipath, with one anchor."""

from pkgutil import extend_path

# Run from a checkout, this folder hides the installed one, which has the generated `msg`.
__path__ = extend_path(__path__, __name__)
