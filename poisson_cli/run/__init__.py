"""One solve, from a `Case` to a `Result`. It knows a problem only through the `Model` protocol."""
