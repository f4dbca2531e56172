"""Readers and writers."""

from jaxwwtp.files.influent import read_influent

__all__ = ["read_influent"]
