"""What every layout shares: from a site's registers to its channels."""
