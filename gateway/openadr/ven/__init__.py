"""The resource's end of the link: an OpenADR 2.0b VEN. `core` has no sockets; `client` does the I/O."""
