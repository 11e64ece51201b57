"""Protocols from their physical parameters: one file and one spec each."""
