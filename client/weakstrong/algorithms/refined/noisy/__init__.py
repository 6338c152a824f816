"""The route for a weak tier that is mostly right and sometimes lies, as in the paper."""
