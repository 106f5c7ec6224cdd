"""A file or a folder for each case format, and the builder that they share."""
