"""The control centre's end. `server.Vtn` runs it; all else here but `push` has no sockets."""
