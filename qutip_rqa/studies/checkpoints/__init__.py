"""Finished runs on disk, and the digests that tie them to their inputs."""
