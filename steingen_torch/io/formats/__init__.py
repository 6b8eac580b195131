"""One module a file format, and ``detect``, which chooses among them."""
