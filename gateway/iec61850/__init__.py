"""IEC 61850 over MMS: a map of objects as data, and a server and a client that speak in named values.

open61850 encodes and decodes every message, and holds the server's model. The rest is ours, because its own
client and server use threads and the wall clock, and have no TLS. Only `server` and `client` touch a socket.

    both ends   objects, values, frames, errors
    the plant   scl, model, ied, controls, reports, server
    the centre  association, reading, operating, subscription, client
"""
