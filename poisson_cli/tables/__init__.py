"""Tables of numbers, as instruments, spreadsheets and other programs save them."""
