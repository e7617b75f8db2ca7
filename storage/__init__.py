"""What a site keeps on disk, and all SQL on it."""
