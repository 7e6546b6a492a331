"""The methods of `LiveLab`, by subject."""
