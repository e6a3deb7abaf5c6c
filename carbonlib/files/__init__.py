"""Reading users' files and writing ours. docs/formats.md describes what is accepted."""
