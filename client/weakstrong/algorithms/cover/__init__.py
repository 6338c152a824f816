"""Covering the items by balls of a given radius, with as few centers as can be found."""
