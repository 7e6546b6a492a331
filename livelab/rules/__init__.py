"""What each kind of event does to the state. An impossible one raises InputError with the reason."""
