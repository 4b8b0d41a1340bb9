"""Writers and readers of Linkwise's own files."""
