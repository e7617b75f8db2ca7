"""PI Web API."""
