"""The default method. ``method.py`` gives its outline."""
