"""Results and descriptions as files of JSON and plain arrays."""

from .archive import load, save
