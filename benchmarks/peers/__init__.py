"""Other tools on the same problems as jaxwwtp, each in an environment and a process of its own."""
