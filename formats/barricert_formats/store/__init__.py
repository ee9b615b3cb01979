"""Certificate folders: reading them, and replacing them safely."""
