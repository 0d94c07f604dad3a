"""Which recordings there are, and what BIDS or a file list says of them."""
