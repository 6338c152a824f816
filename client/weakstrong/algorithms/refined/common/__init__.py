"""What both routes use."""
