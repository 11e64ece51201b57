"""What the client, the service and the solver all need. It imports none of them."""
