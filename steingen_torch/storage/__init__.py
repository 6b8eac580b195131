"""The stored dataset: its files, the job that writes them, and readers. None of it imports PyG."""
