"""The saving of a campaign that alternates between strategies."""
