"""Making the points of a scan an even, clean sample of their surface."""
