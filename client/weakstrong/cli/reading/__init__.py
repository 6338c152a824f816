"""Reading items from files as people save them."""
