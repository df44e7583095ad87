"""The control process, the service process and the link between them."""
