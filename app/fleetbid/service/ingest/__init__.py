"""Reading uploads and storing them."""
