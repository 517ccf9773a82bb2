"""The Python interface: a client, its sessions, and the ways to come by one."""
